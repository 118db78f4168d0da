# The two pipes. `pipes.py` describes what crosses them.

"The harness has ended the run, as it does when the budget is spent. A solver should let this pass."
struct RunIsOver <: Exception end

"Throw it for a problem that the solver does not handle."
struct Unsupported <: Exception
    reason::String
end

Base.showerror(io::IO, ::RunIsOver) = print(io, "the harness has ended this run")
Base.showerror(io::IO, refusal::Unsupported) = print(io, refusal.reason)

"What this process had spent at some moment, in nanoseconds."
struct Spent
    compiling::UInt64
    cpu::UInt64
    wall::UInt64
end

mutable struct Link
    requests::Cint
    replies::Cint
    operations::Dict{Symbol,Int}
    buffer::Vector{Float64}
    lock::ReentrantLock  # a solver may call from several threads
    accounted::Spent     # when the harness was last told of compiling
end

const LINK = Link(-1, -1, Dict(), Float64[], ReentrantLock(), Spent(0, 0, 0))
const NONE = Float64[]
const SHORT_REPLY = 512  # values
const NANOSECONDS_BETWEEN_ACCOUNTS = 20_000_000

function connect(operations)
    descriptor(name) = parse(Cint, basename(ENV[name]))
    LINK.requests, LINK.replies = descriptor("CUTEBENCH_REQUESTS"), descriptor("CUTEBENCH_REPLIES")
    LINK.operations = Dict(Symbol(name) => k - 1 for (k, name) in enumerate(operations))
    Base.cumulative_compile_timing(true)
    LINK.accounted = spent_so_far()
end

compiling_so_far() = first(Base.cumulative_compile_time_ns())
spent_so_far() = Spent(compiling_so_far(), 1000 * ccall(:clock, Clong, ()), time_ns())

"Tell the harness how long Julia has compiled since the last account. With `is_all_ours`, all of that time is excused."
function account(; is_all_ours = false)
    flush(stdout)
    before, now = LINK.accounted, spent_so_far()
    LINK.accounted = now
    wall = max(now.wall - before.wall, 1)
    compiling = is_all_ours ? wall : min(now.compiling - before.compiling, wall)
    # Julia times its compiler by the wall clock, and on a busy machine it had the processor for only part of that.
    cpu = compiling * min((now.cpu - before.cpu) / wall, 1.0)
    exchange(:compiled, [cpu / 1e9, compiling / 1e9], NONE, NONE, NONE)
end

"One call of the harness. An account is also a sign of life, so one is sent now and then even if nothing was compiled."
function ask(operation::Symbol, a = NONE, b = NONE, c = NONE, d = NONE)
    arguments = (numbers(a), numbers(b), numbers(c), numbers(d))
    @lock LINK.lock begin
        last = LINK.accounted
        if compiling_so_far() != last.compiling || time_ns() - last.wall > NANOSECONDS_BETWEEN_ACCOUNTS
            account()
        end
        return exchange(operation, arguments...)
    end
end

numbers(values::Vector{Float64}) = values
numbers(values::AbstractArray) = vec(collect(Float64, values))
numbers(value::Real) = [Float64(value)]
numbers(text::AbstractString) = collect(Float64, codeunits(String(text)))
numbers(other) = throw(ArgumentError("the problem takes arrays of real numbers, not a $(typeof(other))"))
text_of(codes) = String(UInt8.(codes))

function exchange(operation::Symbol, arguments::Vararg{Vector{Float64},4})
    buffer = push!(empty!(LINK.buffer), LINK.operations[operation], map(length, arguments)...)
    foreach(argument -> append!(buffer, argument), arguments)
    move(write_some, buffer, 0, sizeof(buffer))
    # A short reply comes whole with its count, which spares a system call.
    received = move(read_some, resize!(buffer, SHORT_REPLY), 0, sizeof(Float64))
    count = first(buffer)
    isnan(count) && throw(RunIsOver())
    move(read_some, resize!(buffer, 1 + abs(Int(count))), received, sizeof(buffer))
    values = buffer[2:end]
    count < 0 && throw(ArgumentError(text_of(values)))
    return values
end

# Plain system calls, because Julia's own streams would go through its event loop.
write_some(start, size) = ccall(:write, Cssize_t, (Cint, Ptr{Float64}, Csize_t), LINK.requests, start, size)
read_some(start, size) = ccall(:read, Cssize_t, (Cint, Ptr{Float64}, Csize_t), LINK.replies, start, size)

"Go on from the byte `done` of `values` until at least `needed` have crossed. Returns how many have."
function move(transfer::F, values::Vector{Float64}, done::Int, needed::Int) where {F}
    GC.@preserve values while done < needed
        moved = transfer(pointer(values) + done, sizeof(values) - done)
        if moved > 0
            done += moved
        elseif moved == 0 || Libc.errno() != Libc.EINTR
            ccall(:_exit, Cvoid, (Cint,), 1)  # the harness is gone, and exit would run the solver's clean-up
        end
    end
    return done
end
