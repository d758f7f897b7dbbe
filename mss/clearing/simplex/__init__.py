"""A compiled simplex method, and branch and bound, for the small programs that most runs have.

A general solver spends longer preparing such a program than pivoting. This one prepares nothing.
It reports an answer only with a proof that it has checked against the program's own figures, and
otherwise says that it is unsure.
"""
