# `problem.nlp`: the problem as an AbstractNLPModel. `loading.jl` includes this once a solver has loaded NLPModels.

using .NLPModels: AbstractNLPModel, AbstractNLPModelMeta, Counters, NLPModelMeta, increment!

const Point = Vector{Float64}

"`nnzh` is found only when it is read. A large dense Hessian would not fit in memory, and many solvers never need it."
mutable struct LazyMeta <: AbstractNLPModelMeta{Float64,Point}
    plain::NLPModelMeta{Float64,Point}
    problem::Problem
    hess_structure::Union{Nothing,Tuple{Vector{Int},Vector{Int}}}
end

Base.propertynames(meta::LazyMeta) = propertynames(getfield(meta, :plain))

@inline function Base.getproperty(meta::LazyMeta, name::Symbol)
    return name === :nnzh ? length(first(hess_structure_of(meta))) : getproperty(getfield(meta, :plain), name)
end

function hess_structure_of(meta::LazyMeta)
    if isnothing(getfield(meta, :hess_structure))
        setfield!(meta, :hess_structure, getfield(meta, :problem).hess_structure())
    end
    return something(getfield(meta, :hess_structure))
end

"The last value of a function. NLPModels asks for parts and products one by one, and they count as one evaluation."
mutable struct Remembered{F}
    evaluate::F
    x::Point
    values::Point
end

remembered(evaluate) = Remembered(evaluate, Float64[], Float64[])

function (last::Remembered)(x)
    if !isequal(last.x, x)
        last.values, last.x = last.evaluate(x), collect(Float64, x)
    end
    return last.values
end

"Some of the Jacobian's entries: their places among `jac_values`, and their rows, counted within their part."
struct Entries
    places::Vector{Int}
    rows::Vector{Int}
    columns::Vector{Int}
end

struct Model{C,J} <: AbstractNLPModel{Float64,Point}
    meta::LazyMeta
    counters::Counters
    problem::Problem
    cons::Remembered{C}
    jac_values::Remembered{J}
    whole::Entries
    lin::Entries
    nln::Entries
end

function Model(problem::Problem)
    rows, columns = problem.m > 0 && "jac" in problem.provides ? problem.jac_structure() : (Int[], Int[])
    function entries_of(is_chosen)
        places = findall(is_chosen[rows])
        return Entries(places, cumsum(is_chosen)[rows[places]], columns[places])
    end
    lin, nln = entries_of(problem.is_linear), entries_of(.!problem.is_linear)
    places = [lin.places; nln.places]  # NLPModels lists the linear entries first
    meta = NLPModelMeta(
        problem.n;
        name = problem.name,
        x0 = copy(problem.x0),
        lvar = copy(problem.lower),
        uvar = copy(problem.upper),
        ncon = problem.m,
        lcon = copy(problem.cons_lower),
        ucon = copy(problem.cons_upper),
        lin = findall(problem.is_linear),
        nnzj = length(places),
        lin_nnzj = length(lin.places),
        nln_nnzj = length(nln.places),
    )
    whole = Entries(places, rows[places], columns[places])
    cons, jac_values = remembered(problem.cons), remembered(problem.jac_values)
    return Model(LazyMeta(meta, problem, nothing), Counters(), problem, cons, jac_values, whole, lin, nln)
end

Base.show(io::IO, nlp::Model) = print(io, "An NLPModel of ", nlp.problem)

function NLPModels.obj(nlp::Model, x::AbstractVector)
    increment!(nlp, :neval_obj)
    return nlp.problem.fun(x)
end

function NLPModels.grad!(nlp::Model, x::AbstractVector, g::AbstractVector)
    increment!(nlp, :neval_grad)
    return copyto!(g, nlp.problem.grad(x))
end

function NLPModels.objgrad!(nlp::Model, x::AbstractVector, g::AbstractVector)
    increment!(nlp, :neval_obj)
    increment!(nlp, :neval_grad)
    f, gradient = nlp.problem.fun_grad(x)
    return f, copyto!(g, gradient)
end

function NLPModels.hess_structure!(nlp::Model, rows::AbstractVector{<:Integer}, columns::AbstractVector{<:Integer})
    own_rows, own_columns = hess_structure_of(nlp.meta)
    return copyto!(rows, own_rows), copyto!(columns, own_columns)
end

function NLPModels.hess_coord!(nlp::Model, x::AbstractVector, y::AbstractVector, values::AbstractVector; obj_weight::Real = 1.0)
    increment!(nlp, :neval_hess)
    return copyto!(values, nlp.problem.hess_values(x, y, obj_weight))
end

function NLPModels.hprod!(nlp::Model, x::AbstractVector, v::AbstractVector, Hv::AbstractVector; obj_weight::Real = 1.0)
    increment!(nlp, :neval_hprod)
    Hv .= obj_weight .* nlp.problem.hessp(x, v)
    return Hv
end

function NLPModels.hprod!(
    nlp::Model, x::AbstractVector, y::AbstractVector, v::AbstractVector, Hv::AbstractVector; obj_weight::Real = 1.0,
)
    nlp.problem.m == 0 && return NLPModels.hprod!(nlp, x, v, Hv; obj_weight)
    increment!(nlp, :neval_hprod)
    return copyto!(Hv, nlp.problem.lagrangian_hessp(x, y, v, obj_weight))
end

function multiply!(result, rows, columns, places, values, v)
    fill!(result, 0)
    for (row, column, place) in zip(rows, columns, places)
        result[row] += values[place] * v[column]
    end
    return result
end

constraints_in(nlp::Model, part::Symbol) = part === :whole ? (1:nlp.problem.m) : getproperty(nlp.meta, part)

# Each function of the constraints comes in three forms: for all of them, the linear ones and the others.
for (part, suffix) in ((:whole, ""), (:lin, "_lin"), (:nln, "_nln"))
    counter(name) = QuoteNode(Symbol("neval_", name, suffix))
    @eval begin
        function NLPModels.$(Symbol("cons", suffix, "!"))(nlp::Model, x::AbstractVector, c::AbstractVector)
            increment!(nlp, $(counter("cons")))
            return nlp.problem.m == 0 ? c : copyto!(c, view(nlp.cons(x), constraints_in(nlp, $(QuoteNode(part)))))
        end

        function NLPModels.$(Symbol("jac", suffix, "_structure!"))(nlp::Model, rows::AbstractVector{T}, columns::AbstractVector{T}) where {T}
            return copyto!(rows, nlp.$part.rows), copyto!(columns, nlp.$part.columns)
        end

        function NLPModels.$(Symbol("jac", suffix, "_coord!"))(nlp::Model, x::AbstractVector, values::AbstractVector)
            increment!(nlp, $(counter("jac")))
            return copyto!(values, view(jacobian(nlp, x), nlp.$part.places))
        end

        function NLPModels.$(Symbol("jprod", suffix, "!"))(nlp::Model, x::AbstractVector, v::AbstractVector, Jv::AbstractVector)
            increment!(nlp, $(counter("jprod")))
            return multiply!(Jv, nlp.$part.rows, nlp.$part.columns, nlp.$part.places, jacobian(nlp, x), v)
        end

        function NLPModels.$(Symbol("jtprod", suffix, "!"))(nlp::Model, x::AbstractVector, v::AbstractVector, Jtv::AbstractVector)
            increment!(nlp, $(counter("jtprod")))
            return multiply!(Jtv, nlp.$part.columns, nlp.$part.rows, nlp.$part.places, jacobian(nlp, x), v)
        end
    end
end

jacobian(nlp::Model, x) = nlp.problem.m == 0 ? Float64[] : nlp.jac_values(x)
