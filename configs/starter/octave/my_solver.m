function result = my_solver(problem, stop, params)
% A starter solver: limited-memory BFGS with a backtracking search. Make it your own.
%
% problem has x0, fun, grad, fun_grad, hess, hessp and more, and counts every call. Vectors are columns.
% stop has gtol and max_iterations. cutebench checks the point that you return.
  if problem.m > 0 || problem.has_bounds
    error('cutebench:unsupported', 'the solver does not handle bounds or constraints');
  end
  memory = 10;
  if isfield(params, 'memory')
    memory = params.memory;
  end
  x = problem.x0;
  [f, g] = problem.fun_grad(x);
  [steps, changes] = deal(zeros(problem.n, 0));
  [iterations, backtracks] = deal(0);

  while ~stop.converged(g) && iterations < stop.max_iterations
    direction = inverse_hessian_times(-g, steps, changes);
    for step_length = 0.5 .^ (0:59)
      trial = x + step_length * direction;
      trial_f = problem.fun(trial);
      is_lower = trial_f <= f + 1e-4 * step_length * sum(g .* direction);
      if is_lower
        break
      end
      backtracks = backtracks + 1;
    end
    if ~is_lower
      break
    end

    trial_g = problem.grad(trial);
    steps = [steps, trial - x];
    changes = [changes, trial_g - g];
    kept = max(1, size(steps, 2) - memory + 1):size(steps, 2);
    if ~(sum(steps(:, end) .* changes(:, end)) > 0)
      kept = [];
    end
    steps = steps(:, kept);
    changes = changes(:, kept);
    x = trial;
    f = trial_f;
    g = trial_g;
    iterations = iterations + 1;
    stop.report(x);  % optional: lets cutebench plot f against the iteration
  end

  % Any further number, like backtracks, becomes a column of the results.
  result = struct('x', x, 'nit', iterations, 'success', stop.converged(g), 'backtracks', backtracks);
end

function v = inverse_hessian_times(v, steps, changes)
% The two-loop recursion. The pairs are columns, the oldest first.
  pairs = size(steps, 2);
  curvatures = sum(steps .* changes, 1);
  weights = zeros(1, pairs);
  for k = pairs:-1:1
    weights(k) = sum(steps(:, k) .* v) / curvatures(k);
    v = v - weights(k) * changes(:, k);
  end
  if pairs > 0
    v = v * (curvatures(end) / sum(changes(:, end) .* changes(:, end)));
  end
  for k = 1:pairs
    v = v + (weights(k) - sum(changes(:, k) .* v) / curvatures(k)) * steps(:, k);
  end
end
