"""Import an instance of UnitCommitment.jl."""
