"""Small made-up systems, in other people's formats and in ours."""

PGLIB = {
    "time_periods": 48,
    "demand": [100.0] * 47 + [130.0],
    "reserves": [5.0] * 48,
    "thermal_generators": {
        "A": {
            "must_run": 0,
            "power_output_minimum": 20.0,
            "power_output_maximum": 100.0,
            "ramp_up_limit": 30.0,
            "ramp_down_limit": 40.0,
            "ramp_startup_limit": 200.0,
            "ramp_shutdown_limit": 25.0,
            "time_up_minimum": 3,
            "time_down_minimum": 2,
            "power_output_t0": 0.0,
            "unit_on_t0": 0,
            "time_up_t0": 0,
            "time_down_t0": 7,
            "startup": [{"lag": 2, "cost": 50.0}, {"lag": 6, "cost": 80.0}],
            "piecewise_production": [
                {"mw": 20.0, "cost": 500.0},
                {"mw": 60.0, "cost": 1300.0},
                {"mw": 100.0, "cost": 2500.0},
            ],
        }
    },
    "renewable_generators": {
        "W": {"power_output_minimum": [2.0] * 48, "power_output_maximum": [40.0] * 48}
    },
}


def _by_period(periods, header, cells):
    rows = (
        f"2021,3,{day},{period},{cells(day, period)}\n"
        for day in (1, 2, 3)
        for period in range(1, periods + 1)
    )
    return f"Year,Month,Day,Period,{header}\n{''.join(rows)}"


_REST = "," * 20 + "\n"
_HOURS = ",".join(map(str, range(1, 25)))

RTS = {
    "SourceData/bus.csv": "Bus ID,MW Load,Area\n1,30,1\n2,10,1\n3,0,2\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,X,Cont Rating,Tr Ratio\n"
    "A,1,2,0.1,100,0\nB,2,3,0.2,0,1.05\n",
    "SourceData/dc_branch.csv": "UID,From Bus,To Bus,MW Load\nDC,1,3,25\n",
    "SourceData/gen.csv": "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,"
    "Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,"
    "Start Heat Cold MBTU,Start Heat Warm MBTU,Start Heat Hot MBTU,Non Fuel Start Cost $,"
    "Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,"
    "Emissions CO2 Lbs/MMBTU,Pump Load MW,Storage Roundtrip Efficiency\n"
    "COAL,1,STEAM,Coal,100,40,4,1,12,3,1,300,200,100,10,2,0.4,1,NA,12000,8000,NA,1,220.462262,,\n"
    "NUKE,3,NUCLEAR,Nuclear,50,50,8,5,9999,9999,9999,70,0,9999,0,1,1,NA,NA,10000,NA,NA,0,0,,\n"
    f"WIND,2,WIND,Wind,60,0{_REST}ROOF,2,RTPV,Solar RTPV,9,0{_REST}CSP,3,CSP,CSP,20,5{_REST}"
    f"COND,1,SYNC_COND,Sync_Cond,0,0{_REST}"
    f"CELL,1,STORAGE,Storage,10,0{',' * 18},8,81\n",
    "SourceData/storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
    "CSP,CSP_HEAD,1,0,head\nCELL,TAIL,9,9,tail\nCELL,HEAD,0.04,0.01,head\n",
    "SourceData/reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    "Eligible Device SubCategories,Direction\n"
    'Spin_Up_R1,600,4,1,"(Coal,Nuclear,Wind)",Up\nReg_Down,300,7,"(1,2)","(Coal,Wind)",Down\n',
    "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,../series/load.csv\n"
    "REAL_TIME,Area,1,MW Load,../series/absent.csv\n"
    "DAY_AHEAD,Generator,WIND,PMax MW,../SERIES/Plants.csv\n"
    "REAL_TIME,Generator,WIND,PMax MW,../series/wind.csv\n"
    "DAY_AHEAD,Generator,ROOF,PMax MW,../series/plants.csv\n"
    "DAY_AHEAD,Generator,ROOF,PMin MW,../series/plants.csv\n"
    "DAY_AHEAD,Generator,CSP_HEAD,Natural_Inflow,../series/plants.csv\n"
    "DAY_AHEAD,Reserve,Reg_Down,Requirement,../series/regulation.csv\n",
    "series/load.csv": _by_period(24, "1", lambda day, period: 100 * day + 4 * period),
    "series/plants.csv": _by_period(24, "WIND,ROOF,CSP", lambda day, period: f"30,3,{period}"),
    "series/wind.csv": _by_period(288, "WIND", lambda day, period: period / 4),
    "series/regulation.csv": f"Year,Month,Day,{_HOURS}\n"
    + "".join(f"2021,3,{day},{_HOURS}\n" for day in (1, 2, 3)),
    "NOTICE.md": "A made-up notice.",
}

CONDUCT = {
    "case.toml": 'name = "conduct"\nstart = 2026-06-15\ntimezone = "America/Toronto"\n'
    '[market]\nuplift_allocation = "two-tier"\n'
    '[[system]]\nname = "spot"\nsettles = []\n'
    '[[system]]\nname = "=both"\nsettles = ["day-ahead", "intraday"]\n',
    "units.csv": "name,pmin_mw,pmax_mw,fuel,no_load_mmbtu_per_h,self_schedule_mw\n"
    "GAS,10,150,gas,20.5,\nMILL,5,30,,,20\nOIL,0,90,,,\n",
    "offers.csv": "agent,up_to_mw,price,heat_rate_mmbtu_per_mwh,start,end,known_at\n"
    "GAS,80,2,7.1,,,\nGAS,150,2,8.5,,,\nOIL,,95.5,,,,\n"
    "GAS,,55,,2026-06-15 01:00,2026-06-15 02:00,2026-06-15 00:30\n"
    "WIND,,-20,,2026-06-15 01:00,,\nL,,200,,,,2026-06-15 01:00\n",
    "start_costs.csv": "agent,offline_h,cost,fuel_mmbtu\nGAS,0,100,40\nGAS,8,100,90\n",
    "fuel_prices.csv": "fuel,start,price,known_at\n"
    "gas,2026-06-14,2.75,\ngas,2026-06-15,3.25,2026-06-14 14:00\n",
    "renewables.csv": "name\nWIND\n",
    "loads.csv": "name,bid,min_mw\nL,80,60\n",
    "forecasts.csv": "interval_start,L,WIND,MILL,L:min\n"
    "2026-06-15 00:00,100,30,,\n2026-06-15 01:00,120.5,10,25,70\n",
    "actuals.csv": "interval_start,GAS\n2026-06-15 00:00,45.5\n2026-06-15 01:00,\n",
}
"""A case with revised offers, fuel, a meter, a self-schedule and further systems."""
