# Load the solver's file, tell the harness which files that took, and choose a function with its parameters.

const NLPMODELS = Base.PkgId(Base.UUID("a4795742-8479-5a88-8948-cc11e1c8c1a6"), "NLPModels")

"At once, since this process may be killed. A folder stands for a package."
function tell_of(path::String)
    open(joinpath(ENV["CUTEBENCH_SCRATCH"], "loaded"), "a") do list
        write(list, path * "\0")
    end
end

"The packages that are not Julia's own, nor ours."
function other_packages()
    is_other(file) = !isnothing(file) && !startswith(file, Sys.STDLIB) && dirname(file) != @__DIR__
    return [package for package in Base.loaded_modules_array() if is_other(pathof(package))]
end

"A package from a registry never changes, so its version says all."
function tell_of_package(package::Module)
    file = pathof(package)
    is_registered(depot) = startswith(file, joinpath(depot, "packages", ""))
    if package in other_packages() && !any(is_registered, DEPOT_PATH)
        tell_of(basename(dirname(file)) == "src" ? dirname(dirname(file)) : file)
    end
end

function load(file::String)
    Core.eval(Main, :(using CuteBench))
    push!(Base.include_callbacks, (_, path) -> tell_of(String(path)))
    push!(Base.package_callbacks, package -> tell_of_package(Base.root_module(package)))
    Base.include(Main, file)
    if haskey(Base.loaded_modules, NLPMODELS)
        offer_models(Base.loaded_modules[NLPMODELS])
    end
    foreach(tell_of_package, other_packages())
    is_extension(package) = basename(dirname(pathof(package))) != "src"
    named = [package for package in other_packages() if !isnothing(pkgversion(package)) && !is_extension(package)]
    ask(:versions, join(("$(nameof(package)).jl $(pkgversion(package))" for package in named), '\n'))
end

"NLPModels may be only a dependency of the project's packages, which `using` would not find."
function offer_models(package::Module)
    models = Module(:CuteBenchModels)
    Core.eval(models, :(const NLPModels = $package))
    Core.eval(models, :(const Problem = $Problem))
    Base.include(models, joinpath(@__DIR__, "nlp_model.jl"))
    MAKE_MODEL[] = Core.eval(models, :Model)
end

"A value of the experiment's file, as `_encoded` in `julia.py` lays it out."
function decoded!(values::Vector{Float64})
    kind, count = Char(Int(popfirst!(values))), Int(popfirst!(values))
    kind == 'n' && return nothing
    kind == 'b' && return count != 0
    kind == 'f' && return popfirst!(values)
    kind == 'l' && return narrowed(Any[decoded!(values) for _ in 1:count])
    kind == 'd' && return Dict{String,Any}(decoded!(values) => decoded!(values) for _ in 1:count)
    text = text_of(splice!(values, 1:count))
    return kind == 'i' ? something(tryparse(Int, text), parse(BigInt, text)) : text
end

function narrowed(items::Vector{Any})
    is_mixed = any(item -> item isa Float64, items) && all(item -> item isa Union{Int,Float64}, items)
    return is_mixed ? Float64.(items) : map(identity, items)
end

"The solver as a function of `problem` and `stop` alone."
function chosen(name::String, params::Dict{String,Any})
    solver = Main
    for part in Symbol.(split(name, '.'))
        solver isa Module && isdefined(solver, part) || error("it has no function $name")
        solver = getproperty(solver, part)
    end
    if !hasmethod(solver, Tuple{Problem,Stop})
        error("it must be declared as: function $name(problem, stop; parameter = default, ...)")
    end
    for key in keys(params)
        if !hasmethod(solver, Tuple{Problem,Stop}, (Symbol(key),))
            known = join(Base.kwarg_decl(which(solver, Tuple{Problem,Stop})), ", ")
            error("$name has no keyword $key. " * (isempty(known) ? "Keywords go after a semicolon" : "It has $known"))
        end
    end
    return with_keywords(solver, (; (Symbol(key) => params[key] for key in sort!(collect(keys(params))))...))
end

# A copy, or what a solver did to a list would carry over from its warm-up or a repeat.
with_keywords(solver, keywords) = (problem, stop) -> solver(problem, stop; deepcopy(keywords)...)
