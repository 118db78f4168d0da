# The loop. The harness answers each `ready` with one of these orders, followed by what it needs.

@enum Order CHOOSE SOLVE WARM_UP

const BY_LINES = 1001  # bm_line in Julia's ios.h

"`ARGS` holds the solver's file and the names of the operations."
function serve()
    file, operations... = ARGS
    connect(operations)
    foreach(buffer_by_lines, (stdout, stderr))
    reporting_failure(() -> load(file), dirname(file))
    solver = Ref{Any}(nothing)
    while true
        reporting_failure(dirname(file)) do
            values = ask(:ready)
            LINK.accounted = spent_so_far()  # the wait is no part of the next account
            Base.invokelatest(carry_out, Order(Int(popfirst!(values))), values, solver)
        end
    end
end

"Julia buffers output that goes to a file, so a crash would lose the solver's last lines."
function buffer_by_lines(output::IO)
    stream = output isa IOContext ? output.io : output
    if stream isa IOStream
        ccall(:ios_bufmode, Cint, (Ptr{Cvoid}, Cint), stream.ios, BY_LINES)
    end
end

function carry_out(order::Order, values::Vector{Float64}, solver::Base.RefValue{Any})
    if order == CHOOSE
        name, params, folder = decoded!(values)
        solver[] = chosen(name, params)
        cd(folder)
        GC.gc(false)  # or this run would clear up after the last one
    elseif order == WARM_UP
        redirect_stdio(() -> solve(solver[], values); stdout = devnull, stderr = devnull)
    else
        solve(solver[], values)
    end
end

function solve(@nospecialize(solver), values::Vector{Float64})
    problem, stop = described(values)
    Random.seed!(stop.seed)
    hand_in(solver(problem, stop))
    account()
end

function reporting_failure(work, home::String)
    try
        work()
    catch failure
        failure isa RunIsOver || report_failure(failure, catch_backtrace(), home)
    end
end

function report_failure(@nospecialize(failure), trace, home::String)
    try
        account()
        is_refusal = failure isa Unsupported
        message = is_refusal ? failure.reason : Base.invokelatest(explained, failure, trace, home)
        account(is_all_ours = true)
        ask(:failed, message, is_refusal)
    catch ending
        ending isa RunIsOver || rethrow()
    end
end

const Point = Vector{Float64}
precompile(serve, ())
precompile(carry_out, (Order, Point, Base.RefValue{Any}))
precompile(chosen, (String, Dict{String,Any}))
precompile(explained, (Any, Vector{Union{Ptr{Nothing},Base.InterpreterIP}}, String))
precompile(ask, (Symbol, String, Bool, Int, Int))
precompile(ask, (Symbol, String, Bool, Vector{Int}, Point))
foreach(call -> precompile(call, (Point,)), (fun, grad, fun_grad, hess, cons, jac, jac_values, fields_of))
