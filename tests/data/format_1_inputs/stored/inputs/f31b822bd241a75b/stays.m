function x = stays(problem, stop)
  x = problem.x0;
end
