"""
The Julia end of `julia.py`: call one file's solvers, and pass their calls to the harness.

It needs only the standard library. It is laid out as a package so that Julia compiles it once and keeps the result.
"""
module CuteBench

using LinearAlgebra: LinearAlgebra, norm
using Random: Random
using SparseArrays: sparse

export Unsupported

include("link.jl")
include("problem.jl")
include("stop.jl")
include("result.jl")
include("loading.jl")
include("serve.jl")

end
