"""Made-up networks in PyPSA's CSV layout, and the same tables as netCDF."""

import csv
from datetime import datetime, timedelta

import numpy as np


def snapshots(minutes=60, count=4, first=datetime(2030, 3, 4)):
    hours = minutes / 60
    rows = (
        f"{i},{first + timedelta(minutes=minutes * i)},{hours},{hours},{hours}\n"
        for i in range(count)
    )
    return ",snapshot,objective,stores,generators\n" + "".join(rows)


def series(columns):
    rows = (
        ",".join(map(str, (i, *row))) for i, row in enumerate(zip(*columns.values(), strict=True))
    )
    return "\n".join(["," + ",".join(columns), *rows]) + "\n"


PLAIN = {
    "snapshots.csv": snapshots(),
    "buses.csv": "name\n1\n",
    "generators.csv": "name,bus,p_nom,marginal_cost\nG,1,100,20\n",
    "loads.csv": "name,bus\n1,1\n",
    "loads-p_set.csv": series({"1": [40, 50, 60, 70]}),
}
GRID = {
    "snapshots.csv": snapshots(),
    "buses.csv": "name,v_nom\n1,380\n2,380\n3,110\n4,110\n",
    "line_types.csv": "name,r_per_length,x_per_length\nown,0.1,0.4\n",
    "lines.csv": "name,bus0,bus1,type,length,num_parallel,x,s_nom,v_ang_max,active\n"
    "1,1,2,Al/St 240/40 4-bundle 380.0,100,2,0,200,inf,True\n"
    "2,3,4,own,30,1,0,90,1.5,True\n"
    "spare,3,4,,0,1,5,90,inf,False\n",
    "lines-s_max_pu.csv": series({"1": [1, 0.4, 0.4, 1]}),
    "transformers.csv": "name,bus0,bus1,type,tap_position,x,s_nom,tap_ratio,phase_shift\n"
    "1,1,3,160 MVA 380/110 kV,4,0,0,1,0\n"
    "2,2,4,,0,0.1,200,1.05,-2\n",
    "links.csv": "name,bus0,bus1,p_nom,p_min_pu\n1,4,1,40,-0.5\n2,1,3,10,-1\n",
    "links-p_max_pu.csv": series({"2": [1, 1, 0.3, 0.6]}),
    "generators.csv": "name,bus,p_nom,marginal_cost\n1,1,600,10\nB,2,300,30\nC,3,200,55\n"
    "D,4,300,80\n",
    "loads.csv": "name,bus,p_set\n2,2,70\n3,3,0\n4,4,0\n",
    "loads-p_set.csv": series({"3": [30, 90, 210, 60], "4": [50, 120, 80, 290]}),
}
FLEET = {
    "snapshots.csv": snapshots(30, 6),
    "buses.csv": "name\nA\n",
    "carriers.csv": "name,co2_emissions\ngas,0.2\n",
    "generators.csv": "name,bus,carrier,efficiency,p_nom,p_min_pu,marginal_cost,committable,"
    "stand_by_cost,start_up_cost,shut_down_cost,min_up_time,min_down_time,up_time_before,"
    "down_time_before,ramp_limit_up,ramp_limit_down,ramp_limit_start_up,ramp_limit_shut_down,"
    "p_init,sign\n"
    "BASE,A,,1,100,0.2,15,False,0,0,0,0,0,1,0,0.1,0.2,,,60,1\n"
    "MID,A,gas,0.5,100,0.3,30,True,200,400,50,4,2,0,1,0.25,0.25,0.4,0.5,,1\n"
    "OLD,A,gas,0.4,60,0.5,70,True,90,300,20,3,0,1,0,,,,,,1\n"
    "WIND,A,wind,1,80,0,1,False,0,0,0,0,0,1,0,,,,,,1\n"
    "CHP,A,,1,20,0,45,False,0,0,0,0,0,1,0,,,,,,1\n"
    "SHED,A,,1,200000,0,0.4,False,0,0,0,0,0,1,0,,,,,,0.001\n",
    "generators-p_max_pu.csv": series(
        {"WIND": [0.5, 0.2, 0.1, 0.3, 0.9, 1], "OLD": [1, 1, 0.7, 0.7, 1, 1]}
    ),
    "generators-p_set.csv": series({"CHP": [12, "", "", "", "", 5]}),
    "generators-marginal_cost.csv": series({"MID": [30, 30, 36, 36, 30, 30]}),
    "loads.csv": "name,bus\nTOWN,A\n",
    "loads-p_set.csv": series({"TOWN": [150, 190, 245, 230, 180, 130]}),
}
STORAGE = {
    "snapshots.csv": snapshots(),
    "buses.csv": "name,carrier\nA,AC\ncells,battery\n",
    "generators.csv": "name,bus,p_nom,marginal_cost\nBASE,A,120,10\nPEAK,A,200,90\n",
    "storage_units.csv": "name,bus,p_nom,p_min_pu,max_hours,efficiency_store,efficiency_dispatch,"
    "marginal_cost,state_of_charge_initial\nPUMP,A,20,-0.5,2,0.9,0.8,3,6\n",
    "stores.csv": "name,bus,e_nom,e_min_pu,e_max_pu,e_initial\nTANK,A,20,0.1,0.8,5\n"
    "CELLS,cells,50,0,1,0\n",
    "links.csv": "name,bus0,bus1,p_nom,efficiency,marginal_cost\nin,A,cells,15,0.95,0\n"
    "out,cells,A,12,0.9,2\n",
    "loads.csv": "name,bus\nTOWN,A\n",
    "loads-p_set.csv": series({"TOWN": [60, 70, 190, 180]}),
}


def write_netcdf(path, files, early=False):
    """As PyPSA does. `early` is netCDF 3, with times as the coordinate and one weighting."""
    import netCDF4

    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT" if early else "NETCDF4") as out:
        out.createDimension("letters", 40)

        def put(name, axes, cells):
            cells = np.array(cells)
            for axis, length in zip(axes, cells.shape, strict=True):
                if axis not in out.dimensions:
                    out.createDimension(axis, length)
            if set(cells.flat) <= {"True", "False"}:
                out.createVariable(name, "i1", axes)[:] = cells == "True"
            elif not name.endswith(("_i", "bus", "bus0", "bus1", "type", "carrier")):
                out.createVariable(name, "f8", axes)[:] = np.where(
                    cells == "", "nan", cells
                ).astype(float)
            elif early:
                letters = cells.astype("S40").view("S1").reshape(-1, 40)
                out.createVariable(name, "S1", (*axes, "letters"))[:] = letters
            else:
                out.createVariable(name, str, axes)[:] = cells.astype(object)

        for file, text in files.items():
            header, *rows = csv.reader(text.splitlines())
            kind, _, attribute = file.removesuffix(".csv").partition("-")
            columns = dict(zip(header, zip(*rows, strict=True), strict=True))
            if kind == "snapshots":
                times = [datetime.fromisoformat(each) for each in columns["snapshot"]]
                name = "snapshots" if early else "snapshots_snapshot"
                put(name, [kind], [str((each - times[0]).total_seconds() / 60) for each in times])
                out[name].units = f"minutes since {times[0]}"
                for weighting in ["weightings"] if early else ["objective", "stores"]:
                    put(f"snapshots_{weighting}", [kind], columns["objective"])
            elif attribute:
                name = f"{kind}_t_{attribute}"
                put(f"{name}_i", [f"{name}_i"], header[1:])
                put(name, ["snapshots", f"{name}_i"], [row[1:] for row in rows])
            else:
                for heading, cells in columns.items():
                    put(f"{kind}_{'i' if heading == 'name' else heading}", [f"{kind}_i"], cells)
    return path
