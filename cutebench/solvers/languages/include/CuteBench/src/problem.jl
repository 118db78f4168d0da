# `problem`, with the names that Python has. Matrices are sparse, and indices start at 1.

struct Problem
    name::String
    n::Int
    m::Int
    has_bounds::Bool
    x0::Vector{Float64}
    lower::Vector{Float64}
    upper::Vector{Float64}
    cons_lower::Vector{Float64}
    cons_upper::Vector{Float64}
    is_linear::Vector{Bool}
    provides::Set{String}
    model::Base.RefValue{Any}  # made when `problem.nlp` is first read
end

Base.show(io::IO, problem::Problem) = print(io, "Problem ", problem.name, ": n = ", problem.n, ", m = ", problem.m)

"The Hessian at one point, for many products `H * v` or `mul!(result, H, v)`."
struct HessianOperator{F}
    n::Int
    product::F
end

Base.size(H::HessianOperator) = (H.n, H.n)
Base.size(H::HessianOperator, dimension::Integer) = dimension <= 2 ? H.n : 1
Base.eltype(::Type{<:HessianOperator}) = Float64
Base.:*(H::HessianOperator, v::AbstractVector) = H.product(v)
LinearAlgebra.mul!(result::AbstractVector, H::HessianOperator, v::AbstractVector) = copyto!(result, H * v)

indices(values) = Int.(values) .+ 1

function as_sparse(values)
    entries = reshape(values[3:end], :, 3)
    return sparse(indices(entries[:, 1]), indices(entries[:, 2]), entries[:, 3], Int(values[1]), Int(values[2]))
end

function as_structure(values)
    half = length(values) ÷ 2
    return indices(values[1:half]), indices(values[half+1:end])
end

fun(x) = only(ask(:fun, x))
grad(x) = ask(:grad, x)

function fun_grad(x)
    values = ask(:fun_grad, x)
    return popfirst!(values), values
end

hess(x) = as_sparse(ask(:hess, x))
hess_dense(x) = reshape(ask(:hess_dense, x), length(x), length(x))
hessp(x, v) = ask(:hessp, x, v)

function hess_operator(x)
    point = copy(x)
    return HessianOperator(length(x), v -> hessp(point, v))
end

function hess_parts(x)
    values = ask(:hess_parts, x)
    first_end = 2 + Int(values[1])
    second_end = first_end + Int(values[2])
    lower, groups = as_sparse(values[3:first_end]), as_sparse(values[first_end+1:second_end])
    return (; lower, groups, curvatures = values[second_end+1:end])
end

residuals(x) = ask(:residuals, x)
residual_jac(x) = as_sparse(ask(:residual_jac, x))
cons(x) = ask(:cons, x)
jac(x) = as_sparse(ask(:jac, x))
jac_values(x) = ask(:jac_values, x)
jac_structure() = as_structure(ask(:jac_structure))
lagrangian_hess(x, y, weight = 1.0) = as_sparse(ask(:lagrangian_hess, x, y, weight))
lagrangian_hessp(x, y, v, weight = 1.0) = ask(:lagrangian_hessp, x, y, weight, v)
hess_values(x, y, weight = 1.0) = ask(:hess_values, x, y, weight)
hess_structure() = as_structure(ask(:hess_structure))

function lagrangian_operator(x, y, weight = 1.0)
    point, multipliers = copy(x), copy(y)
    return HessianOperator(length(x), v -> lagrangian_hessp(point, multipliers, v, weight))
end

const PROBLEM_FUNCTIONS = (;
    fun, grad, fun_grad, hess, hess_dense, hessp, hess_operator, hess_parts, residuals, residual_jac, cons, jac,
    jac_values, jac_structure, lagrangian_hess, lagrangian_hessp, lagrangian_operator, hess_values, hess_structure,
)
const MAKE_MODEL = Ref{Any}(nothing)  # set where the solver has loaded NLPModels

Base.propertynames(::Problem) = (fieldnames(Problem)[1:end-1]..., keys(PROBLEM_FUNCTIONS)..., :nlp)

@inline function Base.getproperty(problem::Problem, name::Symbol)
    haskey(PROBLEM_FUNCTIONS, name) && return PROBLEM_FUNCTIONS[name]
    name === :nlp && return model_of(problem)
    return getfield(problem, name)
end

function model_of(problem::Problem)
    isnothing(MAKE_MODEL[]) && error("problem.nlp needs NLPModels.jl. Load it, or a solver's package, at the top of the file")
    model = getfield(problem, :model)
    if isnothing(model[])
        model[] = MAKE_MODEL[](problem)
    end
    return model[]
end
