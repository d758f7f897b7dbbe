-- The replay and studies in example.py, as release 1.0 stored them in SQLite.
BEGIN TRANSACTION;
CREATE TABLE mss_agent (
	replay_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	owner TEXT NOT NULL, 
	bus TEXT, 
	technology TEXT, 
	bid DOUBLE, 
	PRIMARY KEY (replay_id, agent), 
	CONSTRAINT mss_agent_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE, 
	CONSTRAINT mss_agent_unique UNIQUE (replay_id, name)
)
 WITHOUT ROWID

;
INSERT INTO "mss_agent" VALUES(1,0,'Coal','unit','O''Neil; 100%','A','steam',NULL);
INSERT INTO "mss_agent" VALUES(1,1,'Gas','unit','Gas','B',NULL,NULL);
INSERT INTO "mss_agent" VALUES(1,2,'battery','storage','battery','C',NULL,NULL);
INSERT INTO "mss_agent" VALUES(1,3,'Peñasco','renewable','Peñasco','D',NULL,NULL);
INSERT INTO "mss_agent" VALUES(1,4,'Smelter','load','Smelter','A',NULL,35.0);
INSERT INTO "mss_agent" VALUES(1,5,'Town','load','Town','B',NULL,NULL);
INSERT INTO "mss_agent" VALUES(1,6,'operator','operator','operator',NULL,NULL,NULL);
CREATE TABLE mss_agent_day (
	schedule_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	cost DOUBLE NOT NULL, 
	energy_mwh DOUBLE NOT NULL, 
	emissions_t DOUBLE NOT NULL, 
	curtailed_mwh DOUBLE NOT NULL, 
	unserved_mwh DOUBLE NOT NULL, 
	unserved_cost DOUBLE NOT NULL, 
	PRIMARY KEY (schedule_id, agent)
)
 WITHOUT ROWID

;
INSERT INTO "mss_agent_day" VALUES(4,0,3320.0,160.0,144.0,0.0,0.0,0.0);
INSERT INTO "mss_agent_day" VALUES(4,1,1500.0,30.0,0.0,0.0,0.0,0.0);
INSERT INTO "mss_agent_day" VALUES(4,2,0.0,0.0,0.0,0.0,0.0,0.0);
INSERT INTO "mss_agent_day" VALUES(4,3,0.0,35.0,0.0,3.0,0.0,0.0);
INSERT INTO "mss_agent_day" VALUES(4,4,0.0,-50.0,0.0,0.0,10.0,350.0);
INSERT INTO "mss_agent_day" VALUES(4,5,0.0,-175.0,0.0,0.0,5.0,5000.0);
INSERT INTO "mss_agent_day" VALUES(4,6,0.0,0.0,0.0,0.0,0.0,0.0);
CREATE TABLE mss_agent_step (
	schedule_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	committed BOOLEAN NOT NULL, 
	mw DOUBLE NOT NULL, 
	available_mw DOUBLE NOT NULL, 
	level_mwh DOUBLE, 
	PRIMARY KEY (schedule_id, agent, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_agent_step" VALUES(1,0,0,1,70.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,0,1,1,90.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,1,0,0,0.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,1,1,1,30.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,2,0,0,-5.0,10.0,5.0);
INSERT INTO "mss_agent_step" VALUES(1,2,1,0,5.0,10.0,0.0);
INSERT INTO "mss_agent_step" VALUES(1,3,0,0,15.0,18.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,3,1,0,20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,4,0,0,-20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,4,1,0,-30.0,40.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,5,0,0,-60.0,60.0,NULL);
INSERT INTO "mss_agent_step" VALUES(1,5,1,0,-115.0,120.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,0,0,1,90.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,0,1,1,90.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,1,0,1,30.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,1,1,1,30.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,2,0,0,5.0,10.0,0.0);
INSERT INTO "mss_agent_step" VALUES(2,2,1,0,5.0,10.0,0.0);
INSERT INTO "mss_agent_step" VALUES(2,3,0,0,20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,3,1,0,20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,4,0,0,-30.0,40.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,4,1,0,-30.0,40.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,5,0,0,-115.0,120.0,NULL);
INSERT INTO "mss_agent_step" VALUES(2,5,1,0,-115.0,120.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,0,0,1,70.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,0,1,1,70.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,0,2,1,90.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,0,3,1,90.0,100.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,1,0,0,0.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,1,1,0,0.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,1,2,1,30.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,1,3,1,30.0,50.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,2,0,0,-5.0,10.0,5.0);
INSERT INTO "mss_agent_step" VALUES(4,2,1,0,-5.0,10.0,5.0);
INSERT INTO "mss_agent_step" VALUES(4,2,2,0,5.0,10.0,0.0);
INSERT INTO "mss_agent_step" VALUES(4,2,3,0,5.0,10.0,0.0);
INSERT INTO "mss_agent_step" VALUES(4,3,0,0,15.0,18.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,3,1,0,15.0,18.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,3,2,0,20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,3,3,0,20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,4,0,0,-20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,4,1,0,-20.0,20.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,4,2,0,-30.0,40.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,4,3,0,-30.0,40.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,5,0,0,-60.0,60.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,5,1,0,-60.0,60.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,5,2,0,-115.0,120.0,NULL);
INSERT INTO "mss_agent_step" VALUES(4,5,3,0,-115.0,120.0,NULL);
CREATE TABLE mss_agent_total (
	schedule_id INTEGER NOT NULL, 
	system INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	net BIGINT NOT NULL, 
	energy BIGINT NOT NULL, 
	reserve BIGINT NOT NULL, 
	reserve_charge BIGINT NOT NULL, 
	uplift_credit BIGINT NOT NULL, 
	uplift_charge BIGINT NOT NULL, 
	cmsc_credit BIGINT NOT NULL, 
	cmsc_charge BIGINT NOT NULL, 
	reallocation_credit BIGINT NOT NULL, 
	reallocation_charge BIGINT NOT NULL, 
	congestion_rent BIGINT NOT NULL, 
	surplus_energy BIGINT NOT NULL, 
	rounding BIGINT NOT NULL, 
	PRIMARY KEY (schedule_id, system, agent)
)
 WITHOUT ROWID

;
INSERT INTO "mss_agent_total" VALUES(4,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,0,1,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,0,2,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,0,3,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,0,4,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,0,5,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,0,6,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,0,271000,270000,1000,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,1,8589934593,0,0,0,8589934593,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,2,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,3,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,4,0,0,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,5,-270000,-270000,0,0,0,0,0,0,0,0,0,0,0);
INSERT INTO "mss_agent_total" VALUES(4,1,6,-8589935593,0,0,0,0,0,0,0,0,0,0,0,-8589935593);
CREATE TABLE mss_award (
	schedule_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	product INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	mw DOUBLE NOT NULL, 
	PRIMARY KEY (schedule_id, agent, product, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_award" VALUES(1,0,1,0,10.0);
INSERT INTO "mss_award" VALUES(3,0,1,0,10.0);
INSERT INTO "mss_award" VALUES(4,0,1,0,10.0);
INSERT INTO "mss_award" VALUES(4,0,1,1,10.0);
CREATE TABLE mss_bus (
	replay_id INTEGER NOT NULL, 
	bus INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	PRIMARY KEY (replay_id, bus), 
	CONSTRAINT mss_bus_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE, 
	CONSTRAINT mss_bus_unique UNIQUE (replay_id, name)
)
 WITHOUT ROWID

;
INSERT INTO "mss_bus" VALUES(1,0,'A');
INSERT INTO "mss_bus" VALUES(1,1,'B');
INSERT INTO "mss_bus" VALUES(1,2,'C');
INSERT INTO "mss_bus" VALUES(1,3,'D');
CREATE TABLE mss_bus_step (
	schedule_id INTEGER NOT NULL, 
	bus INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	surplus_mw DOUBLE NOT NULL, 
	price DOUBLE NOT NULL, 
	energy_part DOUBLE NOT NULL, 
	marginal_price DOUBLE, 
	PRIMARY KEY (schedule_id, bus, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_bus_step" VALUES(1,0,0,0.0,0.1,0.1,3.33333333333333328707e-02);
INSERT INTO "mss_bus_step" VALUES(1,0,1,0.0,20.0,35.0,6.66666666666666696272e+00);
INSERT INTO "mss_bus_step" VALUES(1,1,0,0.0,0.1,0.1,3.33333333333333328707e-02);
INSERT INTO "mss_bus_step" VALUES(1,1,1,0.0,40.0,35.0,1.33333333333333339256e+01);
INSERT INTO "mss_bus_step" VALUES(1,2,0,0.0,7.0,7.0,2.33333333333333348136e+00);
INSERT INTO "mss_bus_step" VALUES(1,2,1,0.0,10.0,20.0,3.33333333333333348136e+00);
INSERT INTO "mss_bus_step" VALUES(1,3,0,1.5,7.0,7.0,2.33333333333333348136e+00);
INSERT INTO "mss_bus_step" VALUES(1,3,1,0.0,30.0,20.0,10.0);
INSERT INTO "mss_bus_step" VALUES(2,0,0,0.0,20.0,35.0,6.66666666666666696272e+00);
INSERT INTO "mss_bus_step" VALUES(2,0,1,0.0,20.0,35.0,6.66666666666666696272e+00);
INSERT INTO "mss_bus_step" VALUES(2,1,0,0.0,40.0,35.0,1.33333333333333339256e+01);
INSERT INTO "mss_bus_step" VALUES(2,1,1,0.0,40.0,35.0,1.33333333333333339256e+01);
INSERT INTO "mss_bus_step" VALUES(2,2,0,0.0,10.0,20.0,3.33333333333333348136e+00);
INSERT INTO "mss_bus_step" VALUES(2,2,1,0.0,10.0,20.0,3.33333333333333348136e+00);
INSERT INTO "mss_bus_step" VALUES(2,3,0,0.0,30.0,20.0,10.0);
INSERT INTO "mss_bus_step" VALUES(2,3,1,0.0,30.0,20.0,10.0);
INSERT INTO "mss_bus_step" VALUES(4,0,0,0.0,0.1,0.1,NULL);
INSERT INTO "mss_bus_step" VALUES(4,0,1,0.0,0.1,0.1,NULL);
INSERT INTO "mss_bus_step" VALUES(4,0,2,0.0,20.0,35.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,0,3,0.0,20.0,35.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,1,0,0.0,0.1,0.1,NULL);
INSERT INTO "mss_bus_step" VALUES(4,1,1,0.0,0.1,0.1,NULL);
INSERT INTO "mss_bus_step" VALUES(4,1,2,0.0,40.0,35.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,1,3,0.0,40.0,35.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,2,0,0.0,7.0,7.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,2,1,0.0,7.0,7.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,2,2,0.0,10.0,20.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,2,3,0.0,10.0,20.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,3,0,1.5,7.0,7.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,3,1,1.5,7.0,7.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,3,2,0.0,30.0,20.0,NULL);
INSERT INTO "mss_bus_step" VALUES(4,3,3,0.0,30.0,20.0,NULL);
CREATE TABLE mss_case_piece (
	replay_id INTEGER NOT NULL, 
	piece INTEGER NOT NULL, 
	content BLOB NOT NULL, 
	PRIMARY KEY (replay_id, piece), 
	CONSTRAINT mss_case_piece_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE
);
INSERT INTO "mss_case_piece" VALUES(1,0,X'504B0304140000000800000021005C01F98985050000E310000009000000636173652E6A736F6EED584D6FDC3610FD2B8180A297D8D5DAB15BA72727017A6A5AB4B9146E40D012B5224C890A3FBC490DFFF7BE19521277D7692F4D0F450DC358CF90C3E1BC37C3997DA83AEB0619AA97CF36CF9F559D56A6F5F8E7A11AE5A0F0A1521FE530195541EB8374B4B23AABCF2E4FEAF393FA8CC4ADFC445B687FD083FAC38EBCF17A504E37F29BB76A277EB3EE8E96DE4B1395B09D30D607FC912D6DACEBFAB42643CAEBED08C97ABAB3C6E871CBC728DF383D056D694945A2C9D94679AFE8F89B75D39BEB1F497BA747324FFE9DC85EE12C087D509318F41803EF1AA33190AA7BE53E1D8B392E37D566F3B2AEF15BBDC7525813B70A51A34B76D27805A11D459C5A194A59E89DF2BD35AD981A8A5ABAA3B1F64EB037C7C779158251FE58D1D861D0816F5975D207BE486F0106CE1E54ABE3409F8C45A4C8C7C95AA3E8EE8B7F1C366966D1E3F322C6BFBC7B43BB9770693FC9D0F47CC87EB4CE09A5BF8CD57F2742EF11A36A90EE4E11780FE09A6E8889209419260ACE68836E947011D901296787274543E4BE955E136260B5D1A017F0808AD893D0EF6D74A43FBF64EE93792582665366C638BAC9442F5889B599AD16E628770EE55237424D5E830762D8613D2857D79497A4F1F0DE2831494FC7CECC98ACD1BE2F040AB713714C74ABA431E4B6430D104334414F462BB7BAE2D4A876F2167607DBB2EF94194DF6BF91D825DD56AFFE507856699919CA39EB84574C5C265A1270F92197A94E607B5AD76B1F2C72965CDF5C7E775A135CDE1A840692B516F47ADB33285B39414111990B95301A5925C8740E2CA5ACE4FA4702B2D8A286DDAB56CCB72A16CF312A0ACF6B8B14C3AEDB48EBAA6BFA6C7723BB54FDF4F55BA5CDF7748DAF48310DF263820992C401D4A50538ACB8974E736C8950307896968D962BA7C8D28B2465FAC5699666611F430B0FF6A5740C5652E8D23212F0B25594C9BD0A9802D835ECC4A41C6FCE51630D6F3FD6CD5EA5503329F32E3FBB76AC1A22F2C7452AF3334D3508A9A511B0179010E456B6336BF66CD343251AA45181971AB4F7783C44E00B0CBB74B72B043AA8A61FADB1DB4FB04B4F84E47A6ABB8EA1BBA1AAC637E13892CD1B2A0F2BCB7E90CCB18CFBAB12F7ECE68A76C66BFA1BB09FC4FA49A8CF337D96886662ACD8FE0F76069BEAC71ED8199D05E9870AB10A3665E18C14956660FE02017D7C920A49689DDCD2BAA220DCCA10D0591435E1F513DC4041948D0E6840D8CD9CE6ADF64D8FE289D24AB57C93E02C45D9F92C525D87174A8D0D9178931AAAC5C413CA3571D624EFF488244B6E64EB8745680EC252F9391DD654F859FD1EEBBADB48DFD8E2DEDC62CCB5309B4E2D93F84C4391B5783EF16622590E3A367E1C7A69D04BEA4E9515610633F39F8A49907784CC5C4D8A80439ABDC9EF4F9BC29D362FB2F2A13A221093821EE48350FC3A2803F88B28ECBD085F360AB79A1AC0F30B7E195778DE0183C2A1A74AD5178225394497E678A1561EF6ED1C9D797CD829BC797B45967DCD6A36535660CEABCF29997CA592121673C591037C44E7EC20CA271CF5A0ACECE8119A2047AE09F5297513C5137649F9513AF68A3D2B6DF221AB4DD69736332F0AA3E787465FF38D4AA36C6535CAFAD2E891A30B10985294BB3F0C855369E8D2E8E6E6918BDE78E20EA61A17904B66694097118E4015D410807BC1459A8D607FB2A347193BCCE13DA8B1B2B1710C1EE577271D9197DFDDCEA88F9A1ACC6C75CEE1342CD1B2E59C0F11DE0E6AE419758BBE8DBDFD10E51834F7E8F5E9D5B7177BE8F849F3A2B6BC67E4F6FE1FBE6546F55FBA23113C038B711B6D4C2E4D78A15278E6561523741B793EADE658CCD3C619BF214B97BA10C6C600338706730BC46D124039BBBA78515F5D72C3CE6378BEBFBC97DAA481214F28F0F46EA41E95A7ED13A252FA79E4110CE4D47CD8037D55C1A3051F5D15D5958B1A5D19891931921377AA247C7CFC13504B03042D00000008000000210047179550FFFFFFFFFFFFFFFF17001400666F726563617374732F6973737565645F61742E6E707901001000980000000000000053000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9369A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A9A3A0AB50A14002E06B3D423FF810046E71C38C4C8000400504B03042D000000080000002100F50143C9FFFFFFFFFFFFFFFF13001400666F726563617374732F73746172742E6E70790100100098000000000000004E000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9369A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A9A3A0AB50A1400AE9C038718198060051A0D00504B03042D000000080000002100A425B1B8FFFFFFFFFFFFFFFF15001400666F726563617374732F6D696E757465732E6E707901001000980000000000000049000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9369A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A9A3A0AB50A14002E1B060840A701504B03042D000000080000002100E0F4248DFFFFFFFFFFFFFFFF10001400666F726563617374732F6D772E6E707901001000B0000000000000005B000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91AC63A0A469A3A0AB50A64032E0630307180D07E50DA054AC741E91FF5A16070D51E00504B03042D000000080000002100D9FA1AC3FFFFFFFFFFFFFFFF1500140061637475616C732F6973737565645F61742E6E70790100100088000000000000004B000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9369A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A863A9A3A0AB50A14002E06B3D423FF810000504B03042D000000080000002100D026A7B8FFFFFFFFFFFFFFFF1100140061637475616C732F73746172742E6E70790100100088000000000000004B000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9369A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A863A9A3A0AB50A1400AE9C03871819800000504B03042D00000008000000210092DCDC40FFFFFFFFFFFFFFFF1300140061637475616C732F6D696E757465732E6E707901001000880000000000000048000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9369A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A863A9A3A0AB50A14002E1B06080000504B03042D00000008000000210090130277FFFFFFFFFFFFFFFF0E00140061637475616C732F6D772E6E70790100100088000000000000004C000000000000009BEC17EA1B10C9C850C650AD9E925A9C5CA46EA5A06E9366A1AEA3A09E965F54529498179F5F94920A12774BCC294E058A17672416A402F91A863A0A869A3A0AB50A64032E061068F0730000504B01021403140000000800000021005C01F98985050000E3100000090000000000000000000000800100000000636173652E6A736F6E504B01022D032D0000000800000021004717955053000000980000001700000000000000000000008001AC050000666F726563617374732F6973737565645F61742E6E7079504B01022D032D000000080000002100F50143C94E00000098000000130000000000000000000000800148060000666F726563617374732F73746172742E6E7079504B01022D032D000000080000002100A425B1B849000000980000001500000000000000000000008001DB060000666F726563617374732F6D696E757465732E6E7079504B01022D032D000000080000002100E0F4248D5B000000B000000010000000000000000000000080016B070000666F726563617374732F6D772E6E7079504B01022D032D000000080000002100D9FA1AC34B0000008800000015000000000000000000000080010808000061637475616C732F6973737565645F61742E6E7079504B01022D032D000000080000002100D026A7B84B0000008800000011000000000000000000000080019A08000061637475616C732F73746172742E6E7079504B01022D032D00000008000000210092DCDC40480000008800000013000000000000000000000080012809000061637475616C732F6D696E757465732E6E7079504B01022D032D000000080000002100901302774C000000880000000E00000000000000000000008001B509000061637475616C732F6D772E6E7079504B050600000000090009003D020000410A00000000');
CREATE TABLE mss_day (
	replay_id INTEGER NOT NULL, 
	trading_day DATE NOT NULL, 
	schedule_id INTEGER NOT NULL, 
	surplus_mwh DOUBLE NOT NULL, 
	residual_uplift DOUBLE, 
	PRIMARY KEY (replay_id, trading_day), 
	CONSTRAINT mss_day_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "mss_day" VALUES(1,'2026-03-02',4,1.5,NULL);
CREATE TABLE mss_draw (
	member_id INTEGER NOT NULL, 
	seed BIGINT NOT NULL, 
	system_cost DOUBLE NOT NULL, 
	emissions_t DOUBLE NOT NULL, 
	curtailed_mwh DOUBLE NOT NULL, 
	surplus_mwh DOUBLE NOT NULL, 
	unserved_mwh DOUBLE NOT NULL, 
	PRIMARY KEY (member_id, seed), 
	CONSTRAINT mss_draw_member_id FOREIGN KEY(member_id) REFERENCES mss_member (id) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "mss_draw" VALUES(3,0,100.0,0.5,0.5,0.5,0.5);
INSERT INTO "mss_draw" VALUES(3,1099511627776,1099511627876.0,0.5,0.5,0.5,0.5);
CREATE TABLE mss_interval (
	schedule_id INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	start INTEGER NOT NULL, 
	minutes INTEGER NOT NULL, 
	delivered_by INTEGER, 
	PRIMARY KEY (schedule_id, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_interval" VALUES(1,0,29540460,60,NULL);
INSERT INTO "mss_interval" VALUES(1,1,29540520,60,NULL);
INSERT INTO "mss_interval" VALUES(2,0,29540520,30,NULL);
INSERT INTO "mss_interval" VALUES(2,1,29540550,30,NULL);
INSERT INTO "mss_interval" VALUES(3,0,29540520,30,NULL);
INSERT INTO "mss_interval" VALUES(4,0,29540460,30,1);
INSERT INTO "mss_interval" VALUES(4,1,29540490,30,1);
INSERT INTO "mss_interval" VALUES(4,2,29540520,30,2);
INSERT INTO "mss_interval" VALUES(4,3,29540550,30,1);
CREATE TABLE mss_ledger (
	posting_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	quantity_mwh DOUBLE, 
	price DOUBLE, 
	cents BIGINT NOT NULL, 
	PRIMARY KEY (posting_id, agent, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_ledger" VALUES(1,0,2,45.0,20.0,90000);
INSERT INTO "mss_ledger" VALUES(1,5,2,-45.0,20.0,-90000);
INSERT INTO "mss_ledger" VALUES(2,0,0,5.0,2.0,1000);
INSERT INTO "mss_ledger" VALUES(3,1,-1,NULL,NULL,8589934593);
INSERT INTO "mss_ledger" VALUES(4,6,-1,NULL,NULL,-8589935593);
INSERT INTO "mss_ledger" VALUES(5,0,2,45.0,20.0,90000);
INSERT INTO "mss_ledger" VALUES(5,5,2,-45.0,20.0,-90000);
INSERT INTO "mss_ledger" VALUES(6,0,2,45.0,20.0,90000);
INSERT INTO "mss_ledger" VALUES(6,5,2,-45.0,20.0,-90000);
CREATE TABLE mss_line (
	replay_id INTEGER NOT NULL, 
	line INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	from_bus TEXT NOT NULL, 
	to_bus TEXT NOT NULL, 
	limit_mw DOUBLE, 
	PRIMARY KEY (replay_id, line), 
	CONSTRAINT mss_line_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE, 
	CONSTRAINT mss_line_unique UNIQUE (replay_id, name)
)
 WITHOUT ROWID

;
INSERT INTO "mss_line" VALUES(1,0,'AB','A','B',60.0);
INSERT INTO "mss_line" VALUES(1,1,'BC','B','C',30.0);
INSERT INTO "mss_line" VALUES(1,2,'CD','C','D',NULL);
CREATE TABLE mss_line_step (
	schedule_id INTEGER NOT NULL, 
	line INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	mw DOUBLE NOT NULL, 
	price DOUBLE NOT NULL, 
	marginal_price DOUBLE, 
	PRIMARY KEY (schedule_id, line, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_line_step" VALUES(1,0,0,50.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(1,0,1,-62.0,-20.0,-2.0e-299);
INSERT INTO "mss_line_step" VALUES(1,1,0,-10.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(1,1,1,-25.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(1,2,0,-15.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(1,2,1,-20.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(2,0,0,-62.0,-20.0,-2.0e-299);
INSERT INTO "mss_line_step" VALUES(2,0,1,-62.0,-20.0,-2.0e-299);
INSERT INTO "mss_line_step" VALUES(2,1,0,-25.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(2,1,1,-25.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(2,2,0,-20.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(2,2,1,-20.0,0.0,0.0);
INSERT INTO "mss_line_step" VALUES(4,0,0,50.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,0,1,50.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,0,2,-62.0,-20.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,0,3,-62.0,-20.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,1,0,-10.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,1,1,-10.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,1,2,-25.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,1,3,-25.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,2,0,-15.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,2,1,-15.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,2,2,-20.0,0.0,NULL);
INSERT INTO "mss_line_step" VALUES(4,2,3,-20.0,0.0,NULL);
CREATE TABLE mss_lost_opportunity (
	schedule_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	amount DOUBLE NOT NULL, 
	PRIMARY KEY (schedule_id, agent)
)
 WITHOUT ROWID

;
INSERT INTO "mss_lost_opportunity" VALUES(1,0,0.0);
INSERT INTO "mss_lost_opportunity" VALUES(1,1,300.0);
INSERT INTO "mss_lost_opportunity" VALUES(1,2,0.0);
INSERT INTO "mss_lost_opportunity" VALUES(1,3,0.0);
INSERT INTO "mss_lost_opportunity" VALUES(1,4,0.0);
INSERT INTO "mss_lost_opportunity" VALUES(1,5,0.0);
INSERT INTO "mss_lost_opportunity" VALUES(1,6,12.5);
CREATE TABLE mss_market_step (
	schedule_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	mw DOUBLE NOT NULL, 
	PRIMARY KEY (schedule_id, agent, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_market_step" VALUES(3,0,0,70.0);
INSERT INTO "mss_market_step" VALUES(3,1,0,0.0);
INSERT INTO "mss_market_step" VALUES(3,2,0,-5.0);
INSERT INTO "mss_market_step" VALUES(3,3,0,15.0);
INSERT INTO "mss_market_step" VALUES(3,4,0,-20.0);
INSERT INTO "mss_market_step" VALUES(3,5,0,-60.0);
CREATE TABLE mss_member (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	study TEXT NOT NULL, 
	name TEXT NOT NULL, 
	parameters TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	replay_id INTEGER, 
	fingerprint TEXT, 
	corrections TEXT, 
	error TEXT, 
	seed BIGINT, 
	CONSTRAINT mss_member_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE SET NULL, 
	CONSTRAINT mss_member_unique UNIQUE (study, name)
);
INSERT INTO "mss_member" VALUES(1,'grid','done','{"seed": 7}',1,1,NULL,'Peñasco 04:00',NULL,7);
INSERT INTO "mss_member" VALUES(2,'grid','refused','{"start": "2026-03-02"}',2,NULL,NULL,NULL,'No such day.',NULL);
INSERT INTO "mss_member" VALUES(3,'grid','drawn','{}',3,NULL,'abc',NULL,NULL,NULL);
CREATE TABLE mss_posting (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	settlement_id INTEGER NOT NULL, 
	charge_type TEXT NOT NULL, 
	product INTEGER NOT NULL, 
	CONSTRAINT mss_posting_settlement_id FOREIGN KEY(settlement_id) REFERENCES mss_settlement (id) ON DELETE CASCADE, 
	CONSTRAINT mss_posting_unique UNIQUE (settlement_id, charge_type, product)
);
INSERT INTO "mss_posting" VALUES(1,1,'energy',-1);
INSERT INTO "mss_posting" VALUES(2,1,'reserve',1);
INSERT INTO "mss_posting" VALUES(3,1,'uplift_credit',-1);
INSERT INTO "mss_posting" VALUES(4,1,'rounding',-1);
INSERT INTO "mss_posting" VALUES(5,2,'energy',-1);
INSERT INTO "mss_posting" VALUES(6,3,'energy',-1);
CREATE TABLE mss_product (
	replay_id INTEGER NOT NULL, 
	product INTEGER NOT NULL, 
	name TEXT NOT NULL, 
	location TEXT NOT NULL, 
	direction TEXT NOT NULL, 
	PRIMARY KEY (replay_id, product), 
	CONSTRAINT mss_product_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE, 
	CONSTRAINT mss_product_unique UNIQUE (replay_id, name)
)
 WITHOUT ROWID

;
INSERT INTO "mss_product" VALUES(1,0,'reg','west','down');
INSERT INTO "mss_product" VALUES(1,1,'spin','system','up');
CREATE TABLE mss_product_step (
	schedule_id INTEGER NOT NULL, 
	product INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	requirement_mw DOUBLE NOT NULL, 
	short_mw DOUBLE NOT NULL, 
	price DOUBLE NOT NULL, 
	marginal_price DOUBLE, 
	PRIMARY KEY (schedule_id, product, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_product_step" VALUES(1,0,0,0.0,0.0,0.0,0.0);
INSERT INTO "mss_product_step" VALUES(1,0,1,0.0,0.0,0.0,0.0);
INSERT INTO "mss_product_step" VALUES(1,1,0,10.0,0.0,2.0,2.85714285714285698425e-01);
INSERT INTO "mss_product_step" VALUES(1,1,1,4.0,4.0,1000.0,1.42857142857142861203e+02);
INSERT INTO "mss_product_step" VALUES(2,0,0,0.0,0.0,0.0,0.0);
INSERT INTO "mss_product_step" VALUES(2,0,1,0.0,0.0,0.0,0.0);
INSERT INTO "mss_product_step" VALUES(2,1,0,4.0,4.0,1000.0,1.42857142857142861203e+02);
INSERT INTO "mss_product_step" VALUES(2,1,1,4.0,4.0,1000.0,1.42857142857142861203e+02);
INSERT INTO "mss_product_step" VALUES(4,0,0,0.0,0.0,0.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,0,1,0.0,0.0,0.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,0,2,0.0,0.0,0.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,0,3,0.0,0.0,0.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,1,0,10.0,0.0,2.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,1,1,10.0,0.0,2.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,1,2,4.0,4.0,1000.0,NULL);
INSERT INTO "mss_product_step" VALUES(4,1,3,4.0,4.0,1000.0,NULL);
CREATE TABLE mss_repair (
	schedule_id INTEGER NOT NULL, 
	ordinal INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	PRIMARY KEY (schedule_id, ordinal)
)
 WITHOUT ROWID

;
INSERT INTO "mss_repair" VALUES(2,0,1);
INSERT INTO "mss_repair" VALUES(2,1,0);
CREATE TABLE mss_replay (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	name TEXT NOT NULL, 
	fingerprint TEXT NOT NULL, 
	case_name TEXT NOT NULL, 
	design TEXT NOT NULL, 
	pricing TEXT NOT NULL, 
	solver TEXT NOT NULL, 
	notice_rule TEXT NOT NULL, 
	cost_basis TEXT NOT NULL, 
	timezone TEXT NOT NULL, 
	versions TEXT NOT NULL, 
	source TEXT, 
	first_day DATE NOT NULL, 
	days INTEGER NOT NULL, 
	created_at INTEGER NOT NULL, 
	complete BOOLEAN NOT NULL, 
	hidden BOOLEAN NOT NULL, 
	begun_to_replace BOOLEAN NOT NULL, 
	CONSTRAINT mss_replay_unique UNIQUE (name, hidden)
);
INSERT INTO "mss_replay" VALUES(1,'example','0c96de3fe90af6c9ce8e35dd6ba1024b54b41e3b7260b975d61e668e61f0e9e5','example','rolling','lmp','highs','starts','delivered','America/New_York','{"python": "3.11.7", "mss-market": "1.0.0", "highspy": "1.16.1", "pyomo": "6.11.0", "numpy": "2.4.6", "scipy": "1.17.1"}',NULL,'2026-03-02',1,29964419,1,0,0);
CREATE TABLE mss_run (
	replay_id INTEGER NOT NULL, 
	number INTEGER NOT NULL, 
	schedule_id INTEGER NOT NULL, 
	decided_at INTEGER NOT NULL, 
	window_start INTEGER NOT NULL, 
	window_end INTEGER NOT NULL, 
	settles_until INTEGER NOT NULL, 
	market_schedule_id INTEGER, 
	process TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	status TEXT NOT NULL, 
	commitment TEXT NOT NULL, 
	settlement TEXT, 
	trading_day DATE NOT NULL, 
	had_news BOOLEAN NOT NULL, 
	objective DOUBLE NOT NULL, 
	solve_s DOUBLE NOT NULL, 
	plan_cost DOUBLE NOT NULL, 
	plan_fixed_cost DOUBLE NOT NULL, 
	bound DOUBLE, 
	gap DOUBLE, 
	residual_uplift DOUBLE, 
	dual_bound DOUBLE, 
	dual_gap DOUBLE, 
	PRIMARY KEY (replay_id, number), 
	CONSTRAINT mss_run_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "mss_run" VALUES(1,1,1,29539680,29540460,29540580,29540580,NULL,'DAM','day-ahead','optimal','solved','DA','2026-03-02',1,5000.0,3.00000000000000044408e-01,4820.0,400.0,4950.0,0.01,3.33333333333333314829e-01,4900.0,0.0);
INSERT INTO "mss_run" VALUES(1,2,2,29540520,29540520,29540580,29540550,3,'RTD','dispatch','time_limit','fixed',NULL,'2026-03-02',0,3000.0,2.0,4820.0,400.0,NULL,NULL,NULL,NULL,NULL);
CREATE TABLE mss_schedule (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	replay_id INTEGER NOT NULL, 
	CONSTRAINT mss_schedule_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE
);
INSERT INTO "mss_schedule" VALUES(1,1);
INSERT INTO "mss_schedule" VALUES(2,1);
INSERT INTO "mss_schedule" VALUES(3,1);
INSERT INTO "mss_schedule" VALUES(4,1);
CREATE TABLE mss_settlement (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, 
	schedule_id INTEGER NOT NULL, 
	system TEXT NOT NULL, 
	name TEXT NOT NULL, 
	number INTEGER NOT NULL, 
	CONSTRAINT mss_settlement_schedule_id FOREIGN KEY(schedule_id) REFERENCES mss_schedule (id) ON DELETE CASCADE, 
	CONSTRAINT mss_settlement_unique UNIQUE (schedule_id, system, number)
);
INSERT INTO "mss_settlement" VALUES(1,4,'multi','DA',1);
INSERT INTO "mss_settlement" VALUES(2,4,'multi','ID9',2);
INSERT INTO "mss_settlement" VALUES(3,4,'multi','ID10',3);
CREATE TABLE mss_shortfall (
	settlement_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	eligible_variable DOUBLE NOT NULL, 
	eligible_no_load DOUBLE NOT NULL, 
	eligible_commitment DOUBLE NOT NULL, 
	revenue DOUBLE NOT NULL, 
	PRIMARY KEY (settlement_id, agent, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_shortfall" VALUES(1,1,3,600.0,25.0,150.0,700.0);
CREATE TABLE mss_uplift_share (
	settlement_id INTEGER NOT NULL, 
	step INTEGER NOT NULL, 
	uplift DOUBLE NOT NULL, 
	obligation_mwh DOUBLE NOT NULL, 
	basis INTEGER NOT NULL, 
	PRIMARY KEY (settlement_id, step)
)
 WITHOUT ROWID

;
INSERT INTO "mss_uplift_share" VALUES(1,0,1.0,5.0,0);
INSERT INTO "mss_uplift_share" VALUES(1,1,2.0,6.0,1);
INSERT INTO "mss_uplift_share" VALUES(1,2,3.0,7.0,2);
INSERT INTO "mss_uplift_share" VALUES(1,3,4.0,0.0,3);
CREATE TABLE mss_variant (
	replay_id INTEGER NOT NULL, 
	agent INTEGER NOT NULL, 
	corrected_at TEXT NOT NULL, 
	variant_id INTEGER NOT NULL, 
	delay_minutes INTEGER NOT NULL, 
	PRIMARY KEY (replay_id, agent, corrected_at), 
	CONSTRAINT mss_variant_replay_id FOREIGN KEY(replay_id) REFERENCES mss_replay (id) ON DELETE CASCADE, 
	CONSTRAINT mss_variant_variant_id FOREIGN KEY(variant_id) REFERENCES mss_replay (id) ON DELETE CASCADE
)
 WITHOUT ROWID

;
INSERT INTO "mss_variant" VALUES(1,3,'04:00',1,0);
CREATE TABLE mss_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT mss_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "mss_version" VALUES('0001');
CREATE VIEW replays AS
SELECT r.name AS replay, r.case_name, r.design, r.pricing, r.solver, CASE WHEN r.complete THEN 'complete' ELSE 'unfinished' END AS status,
  r.notice_rule, r.cost_basis, r.timezone, r.first_day, r.days, r.source, r.id AS number,
  datetime(r.created_at * 60, 'unixepoch') AS created_at, r.fingerprint, r.versions
FROM mss_replay r
WHERE NOT r.hidden;
CREATE VIEW agents AS
SELECT r.name AS replay, n.name AS agent, n.kind, n.bus, n.owner, n.technology
FROM mss_replay r JOIN mss_agent n ON n.replay_id = r.id
WHERE NOT r.hidden AND n.kind <> 'operator';
CREATE VIEW runs AS
SELECT r.name AS replay, s.number AS run, s.process, s.trading_day,
  datetime(s.decided_at * 60, 'unixepoch') AS decided_at, s.status, s.objective, s.bound, s.gap, s.solve_s,
  s.plan_cost, s.kind, s.settlement, datetime(s.window_start * 60, 'unixepoch') AS window_start,
  datetime(s.window_end * 60, 'unixepoch') AS window_end, datetime(s.settles_until * 60, 'unixepoch') AS settles_until,
  s.commitment, s.had_news, s.plan_fixed_cost, s.residual_uplift, s.dual_bound, s.dual_gap,
  CASE WHEN r.complete THEN 'complete' ELSE 'unfinished' END AS replay_status
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden;
CREATE VIEW schedules AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, CASE WHEN n.kind = 'unit' THEN x.committed END AS committed,
  x.mw, x.available_mw, x.level_mwh, n.kind AS agent_kind, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_agent_step x
    ON x.schedule_id = s.schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW reserve_awards AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, p.name AS product, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_award x
    ON x.schedule_id = s.schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
  CROSS JOIN mss_product p ON p.replay_id = r.id AND p.product = x.product;
CREATE VIEW reserve_requirements AS
SELECT r.name AS replay, s.number AS run, n.name AS product, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.requirement_mw,
  x.short_mw, n.direction, n.location, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_product n ON n.replay_id = r.id
  CROSS JOIN mss_product_step x
    ON x.schedule_id = s.schedule_id AND x.product = n.product
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW prices AS
SELECT r.name AS replay, s.number AS run, CAST('energy' AS TEXT) AS product, n.name AS location,
  datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.price, x.marginal_price, x.energy_part,
  x.price - x.energy_part AS congestion_part, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_bus n ON n.replay_id = r.id
  CROSS JOIN mss_bus_step x
    ON x.schedule_id = s.schedule_id AND x.bus = n.bus
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
UNION ALL
SELECT r.name, s.number, n.name, n.location, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.price, x.marginal_price,
  CAST(NULL AS DOUBLE PRECISION), NULL, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_product n ON n.replay_id = r.id
  CROSS JOIN mss_product_step x
    ON x.schedule_id = s.schedule_id AND x.product = n.product
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW flows AS
SELECT r.name AS replay, s.number AS run, n.name AS line, n.from_bus, n.to_bus, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.mw, n.limit_mw, x.price, x.marginal_price, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_line n ON n.replay_id = r.id
  CROSS JOIN mss_line_step x
    ON x.schedule_id = s.schedule_id AND x.line = n.line
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW slacks AS
SELECT r.name AS replay, s.number AS run, CAST('unserved' AS TEXT) AS kind, n.name,
  datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.available_mw + x.mw AS mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_agent_step x
    ON x.schedule_id = s.schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE x.available_mw + x.mw > 1e-6 AND n.kind = 'load' AND n.bid IS NULL
UNION ALL
SELECT r.name AS replay, s.number AS run, CAST('surplus' AS TEXT) AS kind, n.name,
  datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.surplus_mw AS mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_bus n ON n.replay_id = r.id
  CROSS JOIN mss_bus_step x
    ON x.schedule_id = s.schedule_id AND x.bus = n.bus
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE x.surplus_mw > 1e-6
UNION ALL
SELECT r.name AS replay, s.number AS run, CAST('reserve_short' AS TEXT) AS kind, n.name,
  datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.short_mw AS mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_product n ON n.replay_id = r.id
  CROSS JOIN mss_product_step x
    ON x.schedule_id = s.schedule_id AND x.product = n.product
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE x.short_mw > 1e-6
UNION ALL
SELECT r.name AS replay, s.number AS run, CAST('overload' AS TEXT) AS kind, n.name,
  datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, ABS(x.mw) - n.limit_mw AS mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_line n ON n.replay_id = r.id
  CROSS JOIN mss_line_step x
    ON x.schedule_id = s.schedule_id AND x.line = n.line
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
WHERE ABS(x.mw) - n.limit_mw > 1e-6 AND n.limit_mw IS NOT NULL;
CREATE VIEW repairs AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden
JOIN mss_repair x ON x.schedule_id = s.schedule_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent;
CREATE VIEW market_schedules AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, CAST('energy' AS TEXT) AS product,
  datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_market_step x
    ON x.schedule_id = s.market_schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.market_schedule_id AND i.step = x.step
UNION ALL
SELECT r.name, s.number, n.name AS agent, p.name AS product, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.mw, s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_award x
    ON x.schedule_id = s.market_schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.market_schedule_id AND i.step = x.step
  CROSS JOIN mss_product p ON p.replay_id = r.id AND p.product = x.product;
CREATE VIEW lost_opportunity AS
SELECT r.name AS replay, s.number AS run, n.name AS agent, n.kind AS agent_kind, x.amount,
  s.trading_day
FROM mss_replay r JOIN mss_run s ON s.replay_id = r.id AND NOT r.hidden
JOIN mss_lost_opportunity x ON x.schedule_id = s.schedule_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = x.agent;
CREATE VIEW delivered AS
SELECT r.name AS replay, n.name AS agent, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, CASE WHEN n.kind = 'unit' THEN x.committed END AS committed,
  x.mw, x.available_mw, x.level_mwh, n.kind AS agent_kind, s.trading_day, i.delivered_by AS run
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_agent_step x
    ON x.schedule_id = s.schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW delivered_reserves AS
SELECT r.name AS replay, n.name AS agent, p.name AS product, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.mw, s.trading_day, i.delivered_by AS run
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete CROSS JOIN mss_agent n ON n.replay_id = r.id
  CROSS JOIN mss_award x
    ON x.schedule_id = s.schedule_id AND x.agent = n.agent
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
  CROSS JOIN mss_product p ON p.replay_id = r.id AND p.product = x.product;
CREATE VIEW delivered_flows AS
SELECT r.name AS replay, n.name AS line, n.from_bus, n.to_bus, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.mw, n.limit_mw, x.price, s.trading_day, i.delivered_by AS run
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete CROSS JOIN mss_line n ON n.replay_id = r.id
  CROSS JOIN mss_line_step x
    ON x.schedule_id = s.schedule_id AND x.line = n.line
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW real_time_prices AS
SELECT r.name AS replay, CAST('energy' AS TEXT) AS product, n.name AS location, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes,
  x.price, x.energy_part, x.price - x.energy_part AS congestion_part, s.trading_day,
  i.delivered_by AS run
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete CROSS JOIN mss_bus n ON n.replay_id = r.id
  CROSS JOIN mss_bus_step x
    ON x.schedule_id = s.schedule_id AND x.bus = n.bus
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step
UNION ALL
SELECT r.name, n.name, n.location, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.price, CAST(NULL AS DOUBLE PRECISION), NULL,
  s.trading_day, i.delivered_by
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete CROSS JOIN mss_product n ON n.replay_id = r.id
  CROSS JOIN mss_product_step x
    ON x.schedule_id = s.schedule_id AND x.product = n.product
  CROSS JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW shortfalls AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent,
  datetime(i.start * 60, 'unixepoch') AS interval_start, x.eligible_variable, x.eligible_no_load,
  x.eligible_commitment, x.revenue,
  x.eligible_variable + x.eligible_no_load + x.eligible_commitment - x.revenue AS shortfall,
  i.minutes, e.number AS settlement_number
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete JOIN mss_settlement e ON e.schedule_id = s.schedule_id
CROSS JOIN mss_agent n ON n.replay_id = r.id
CROSS JOIN mss_shortfall x ON x.settlement_id = e.id AND x.agent = n.agent
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW uplift_shares AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, datetime(i.start * 60, 'unixepoch') AS interval_start, i.minutes, x.uplift,
  x.obligation_mwh,
  CASE x.basis
    WHEN 0 THEN 'interval' WHEN 1 THEN 'day' WHEN 2 THEN 'delivered_load' WHEN 3 THEN 'operator'
  END AS basis,
  e.number AS settlement_number
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete JOIN mss_settlement e ON e.schedule_id = s.schedule_id
JOIN mss_uplift_share x ON x.settlement_id = e.id
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW charges AS
SELECT r.name AS replay, e.system, s.trading_day, e.name AS settlement, n.name AS agent, n.owner,
  n.kind AS agent_kind, datetime(i.start * 60, 'unixepoch') AS interval_start, g.charge_type, x.quantity_mwh,
  x.price, x.cents / 100.0 AS amount, p.name AS product, i.minutes,
  e.number AS settlement_number
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete JOIN mss_settlement e ON e.schedule_id = s.schedule_id
JOIN mss_posting g ON g.settlement_id = e.id
LEFT JOIN mss_product p ON p.replay_id = r.id AND p.product = g.product
CROSS JOIN mss_agent n ON n.replay_id = r.id
CROSS JOIN mss_ledger x ON x.posting_id = g.id AND x.agent = n.agent
LEFT JOIN mss_interval i ON i.schedule_id = s.schedule_id AND i.step = x.step;
CREATE VIEW agent_totals AS
SELECT r.name AS replay, CASE x.system WHEN 0 THEN 'two' WHEN 1 THEN 'multi' END AS system,
  s.trading_day, n.name AS agent, n.owner, n.kind AS agent_kind, x.net / 100.0 AS net,
  d.cost, x.net / 100.0 - d.cost AS profit,
  x.energy / 100.0 AS energy, x.reserve / 100.0 AS reserve, x.reserve_charge / 100.0 AS reserve_charge, x.uplift_credit / 100.0 AS uplift_credit, x.uplift_charge / 100.0 AS uplift_charge, x.cmsc_credit / 100.0 AS cmsc_credit, x.cmsc_charge / 100.0 AS cmsc_charge, x.reallocation_credit / 100.0 AS reallocation_credit, x.reallocation_charge / 100.0 AS reallocation_charge, x.congestion_rent / 100.0 AS congestion_rent, x.surplus_energy / 100.0 AS surplus_energy, x.rounding / 100.0 AS rounding, 
  d.energy_mwh, d.emissions_t, d.curtailed_mwh, d.unserved_mwh
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete
JOIN mss_agent n ON n.replay_id = r.id
JOIN mss_agent_day d ON d.schedule_id = s.schedule_id AND d.agent = n.agent
JOIN mss_agent_total x ON x.schedule_id = s.schedule_id AND x.system IN (0, 1) AND x.agent = n.agent;
CREATE VIEW day_totals AS
SELECT r.name AS replay, s.trading_day, SUM(d.cost) AS offered_cost,
  SUM(d.unserved_mwh) AS unserved_mwh, SUM(d.cost + d.unserved_cost) AS system_cost,
  SUM(d.emissions_t) AS emissions_t, SUM(d.curtailed_mwh) AS curtailed_mwh, s.surplus_mwh,
  s.residual_uplift
FROM mss_replay r JOIN mss_day s ON s.replay_id = r.id AND r.complete JOIN mss_agent_day d ON d.schedule_id = s.schedule_id
GROUP BY r.name, s.trading_day, s.surplus_mwh, s.residual_uplift;
CREATE VIEW incentives AS
SELECT r.name AS replay, n.name AS agent, v.name AS variant, k.corrected_at, k.delay_minutes,
  CASE y.system WHEN 0 THEN 'two' WHEN 1 THEN 'multi' END AS system,
  (SELECT SUM(x.net) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = v.id AND x.system = y.system AND x.agent = n.agent) / 100.0 AS net, ((SELECT SUM(x.net) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = v.id AND x.system = y.system AND x.agent = n.agent) - (SELECT SUM(x.net) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = r.id AND x.system = y.system AND x.agent = n.agent)) / 100.0 AS change,
  (SELECT SUM(x.cost + x.unserved_cost) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = v.id AND 1 = 1) AS system_cost,
  (SELECT SUM(x.cost + x.unserved_cost) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = v.id AND 1 = 1) - (SELECT SUM(x.cost + x.unserved_cost) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = r.id AND 1 = 1) AS system_cost_change
FROM mss_replay r
JOIN mss_variant k ON k.replay_id = r.id
JOIN mss_replay v ON v.id = k.variant_id
JOIN mss_agent n ON n.replay_id = r.id AND n.agent = k.agent
CROSS JOIN (SELECT 0 AS system UNION ALL SELECT 1) y
WHERE r.complete AND v.complete;
CREATE VIEW sweeps AS
SELECT m.study, m.name AS member, m.number, r.name AS replay,
  CASE WHEN r.complete THEN 'complete' WHEN m.error IS NULL THEN 'unfinished' ELSE 'failed' END
    AS status,
  CASE WHEN c.id IS NULL THEN m.error END AS error, m.parameters, r.case_name, r.first_day, r.days,
  r.design, r.pricing, r.notice_rule, m.corrections, m.seed, (SELECT SUM(x.cost + x.unserved_cost) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND 1 = 1) AS system_cost,
  (SELECT SUM(x.emissions_t) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND 1 = 1) AS emissions_t,
  (SELECT SUM(x.curtailed_mwh) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND 1 = 1) AS curtailed_mwh,
  (SELECT SUM(x.unserved_mwh) FROM mss_day s JOIN mss_agent_day x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND 1 = 1) AS unserved_mwh,
  (SELECT SUM(x.uplift_credit) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND x.system = 0) / 100.0 AS uplift_two,
  (SELECT SUM(x.net) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND x.system = 0 AND x.agent IN (SELECT agent FROM mss_agent WHERE replay_id = c.id AND kind = 'renewable')) / 100.0
    AS renewables_net_two,
  (SELECT SUM(x.uplift_credit) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND x.system = 1) / 100.0 AS uplift_multi,
  (SELECT SUM(x.net) FROM mss_day s JOIN mss_agent_total x ON x.schedule_id = s.schedule_id
    WHERE s.replay_id = c.id AND x.system = 1 AND x.agent IN (SELECT agent FROM mss_agent WHERE replay_id = c.id AND kind = 'renewable')) / 100.0
    AS renewables_net_multi,
  (SELECT MAX(gap) FROM mss_run WHERE replay_id = c.id) AS widest_gap
FROM mss_member m
LEFT JOIN mss_replay r ON r.id = m.replay_id
LEFT JOIN mss_replay c ON c.id = m.replay_id AND c.complete
WHERE m.fingerprint IS NULL;
CREATE VIEW draws AS
SELECT m.study, m.name AS member, m.number, m.parameters, x.seed, x.system_cost, x.emissions_t,
  x.curtailed_mwh, x.surplus_mwh, x.unserved_mwh
FROM mss_member m JOIN mss_draw x ON x.member_id = m.id;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('mss_replay',1);
INSERT INTO "sqlite_sequence" VALUES('mss_schedule',4);
INSERT INTO "sqlite_sequence" VALUES('mss_settlement',3);
INSERT INTO "sqlite_sequence" VALUES('mss_posting',6);
INSERT INTO "sqlite_sequence" VALUES('mss_member',3);
COMMIT;
