# A starter solver: limited-memory BFGS with a backtracking search. Make it your own.
#
# `problem` has x0, fun, grad, fun_grad, hess, hessp and more, and counts every call.
# `stop` has gtol and max_iterations. cutebench checks the point that you return.

function solve(problem, stop; memory = 10)
    if problem.m > 0 || problem.has_bounds
        throw(Unsupported("the solver does not handle bounds or constraints"))
    end
    x = problem.x0
    f, gradient = problem.fun_grad(x)
    pairs = Tuple{Vector{Float64},Vector{Float64}}[]
    iterations = backtracks = 0

    while !stop.converged(gradient) && iterations < stop.max_iterations
        direction = inverse_hessian_times(-gradient, pairs)
        trial, trial_f, is_lower = x, f, false
        for step_length in 0.5 .^ (0:59)
            trial = x + step_length * direction
            trial_f = problem.fun(trial)
            is_lower = trial_f <= f + 1e-4 * step_length * inner(gradient, direction)
            is_lower && break
            backtracks += 1
        end
        is_lower || break

        trial_gradient = problem.grad(trial)
        step, change = trial - x, trial_gradient - gradient
        if inner(step, change) > 0
            push!(pairs, (step, change))
            length(pairs) > memory && popfirst!(pairs)
        else
            empty!(pairs)
        end
        x, f, gradient = trial, trial_f, trial_gradient
        iterations += 1
        stop.report(x)  # optional: lets cutebench plot f against the iteration
    end

    # Any further number, like backtracks, becomes a column of the results.
    return (; x, nit = iterations, success = stop.converged(gradient), backtracks)
end

"The two-loop recursion. Each pair is a step and the change of the gradient along it, the oldest first."
function inverse_hessian_times(v, pairs)
    weights = zeros(length(pairs))
    for k in reverse(eachindex(pairs))
        step, change = pairs[k]
        weights[k] = inner(step, v) / inner(step, change)
        v = v - weights[k] * change
    end
    if !isempty(pairs)
        step, change = last(pairs)
        v = v * (inner(step, change) / inner(change, change))
    end
    for (weight, (step, change)) in zip(weights, pairs)
        v = v + (weight - inner(change, v) / inner(step, change)) * step
    end
    return v
end

"Added up in order, so that the counts are the same on every machine. `LinearAlgebra.dot` is faster on long vectors."
inner(a, b) = foldl(+, p * q for (p, q) in zip(a, b))
