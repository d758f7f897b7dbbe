"""The Pyomo formulation, one module per constraint family.

Each module's `declare` writes its variables and rows for a single unit, bus or line, `m`, over the
intervals `m.T`. Its `values` gives the parameters for all of them. A value with a constraint's name
is a mask, and the row is left out wherever that is false. `steady_values` gives those that follow
from a window's `Conditions` alone, and is called again only when they change.

The equations in these modules use, for one unit in interval t of h hours:

    u, v, w     on, starts, stops                    P, Pmin   capacity after outages, minimum
    p           output above Pmin                    SU, SD    start and stop limits, in MW
    r, r_dn     up and down reserve                  RU, RD    ramp rates, in MW an hour

(A.1) to (A.12) are the equations of Annex A in Herrero, Rodilla and Batlle (2016), "Enhancing
Intraday Price Signals in U.S. ISO Markets". A row without a source is our own.
"""
