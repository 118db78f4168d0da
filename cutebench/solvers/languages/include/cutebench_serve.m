function cutebench_serve()
% The Octave end of pipes.py, which describes what crosses: call one solver, and pass its calls to the harness.
% A count of NaN asks for the list of loaded functions, and ends the process.
  link = [fopen(getenv('CUTEBENCH_REQUESTS'), 'w'), fopen(getenv('CUTEBENCH_REPLIES'), 'r')];
  given = load([getenv('CUTEBENCH_SCRATCH'), '/given.mat']);
  warnings = warning('off', 'Octave:shadowed-function');
  addpath([fileparts(mfilename('fullpath')), '/shadows']);
  warning(warnings);
  addpath(fileparts(mfilename('fullpath')));  % which parses our addpath and what it calls, outside the solver's time
  op = given.operations;
  try
    crash_dumps_octave_core(false);
    solve = loaded(given);
    rng(0);
    while true
      [problem, stop] = described(link, op, ask(link, op.ready, [], [], [], []));
      rng(stop.seed);
      hand_in(link, op, solve(problem, stop));
    end
  catch failure
    fflush(stdout);
    ask(link, op.failed, explained(failure), strcmp(failure.identifier, 'cutebench:unsupported'), [], []);
  end
end

function solve = loaded(given)
% Asking for nargin parses a file now, outside the solver's time.
  for k = 1:numel(given.helpers)
    try
      nargin(given.helpers{k});
    catch
      % A script, or a fault that its first call will name.
    end
  end
  solver = str2func(given.name);
  inputs = nargin(given.name);
  takes_params = inputs < 0 || inputs > 2;
  if inputs == 0 || inputs == 1 || nargout(given.name) == 0 || (given.has_params && ~takes_params)
    error('it must be declared as: function result = %s(problem, stop, params)', given.name);
  end
  params = struct();
  if given.has_params
    params = with_text(given.params);
  end
  solve = solver;
  if takes_params
    solve = @(problem, stop) solver(problem, stop, params);
  end
end

function value = with_text(value)
  if isa(value, 'uint8')
    value = char(value');
  elseif iscell(value)
    value = cellfun(@with_text, value, 'UniformOutput', false);
  elseif isstruct(value)
    value = structfun(@with_text, value, 'UniformOutput', false);
  end
end

function values = ask(link, operation, a, b, c, d)
  request = [operation; numel(a); numel(b); numel(c); numel(d); double(a(:)); double(b(:)); double(c(:)); double(d(:))];
  if ~isreal(request)
    error('cutebench:argument', 'the problem takes real numbers, not complex ones');
  end
  fwrite(link(1), full(request), 'double');
  fflush(link(1));
  count = fread(link(2), 1, 'double');
  if count > 0
    values = fread(link(2), count, 'double');
  elseif count == 0
    values = zeros(0, 1);
  elseif count < 0
    error('cutebench:argument', '%s', char(fread(link(2), -count, 'double')'));
  else
    if ~isempty(count)  % or else the harness is gone
      list_functions(getenv('CUTEBENCH_SCRATCH'));
    end
    fflush(stdout);
    kill(getpid(), 9);  % exit would run the solver's clean-up, which may call us again
  end
end

function list_functions(scratch)
% The file of names comes last and whole, since it tells the harness that both can be read.
  try
    table = __dump_symtab_info__().function_info;
    names = fieldnames(table);
    entries = [struct2cell(table){:}];
    files = cellfun(@files_of, {entries.function_on_path, entries.private_functions}, 'UniformOutput', false);
    write_lines([scratch, '/files'], [{}, files{:}]);
    write_lines([scratch, '/unfinished'], names);
    rename([scratch, '/unfinished'], [scratch, '/names']);
  catch
    % Another version of Octave may lay its table out otherwise. All functions on the user's path count then.
  end
end

function files = files_of(entry)
% Of a function, a script, or a struct of private functions by their folders.
  files = {};
  if isfield(entry, 'm_file_name')
    files = {entry.m_file_name};
  elseif isfield(entry, 'user_code')
    files = {entry.user_code.m_file_name};
  elseif isstruct(entry) && ~isfield(entry, 'dims')
    inner = cellfun(@files_of, struct2cell(entry)', 'UniformOutput', false);
    files = [{}, inner{:}];
  end
end

function write_lines(name, lines)
  file = fopen(name, 'w');
  fprintf(file, '%s\n', lines{:});
  fclose(file);
end

function [problem, stop] = described(link, op, numbers)
  facts = num2cell(numbers(1:13));
  [n, m, has_bounds, stop.gtol, stop.ctol, stop.norm, stop.cpu_seconds, stop.max_iterations, stop.max_evaluations, ...
    stop.seed, verbose, is_watched, stop.memory_mb] = facts{:};
  problem = struct('n', n, 'm', m, 'has_bounds', has_bounds ~= 0);
  names = {'x0', 'lower', 'upper', 'cons_lower', 'cons_upper', 'is_linear'};
  ends = 13 + cumsum([0, n, n, n, m, m, m]);
  for k = 1:numel(names)
    problem.(names{k}) = numbers(ends(k) + 1:ends(k + 1), 1);
  end
  problem.is_linear = problem.is_linear ~= 0;
  words = regexp(char(numbers(ends(end) + 1:end)'), '\n', 'split');
  problem.name = words{1};
  problem.provides = words(2:end);

  problem.fun = @(x) objective(link, op, x, false);
  problem.fun_grad = @(x) objective(link, op, x, true);
  for name = {'grad', 'cons', 'jac_values', 'residuals'}
    operation = op.(name{1});
    problem.(name{1}) = @(x) ask(link, operation, x, [], [], []);
  end
  for name = {'hess', 'jac', 'residual_jac'}
    operation = op.(name{1});
    problem.(name{1}) = @(x) as_sparse(ask(link, operation, x, [], [], []));
  end
  problem.hessp = @(x, v) ask(link, op.hessp, x, v, [], []);
  problem.hess_dense = @(x) reshape(ask(link, op.hess_dense, x, [], [], []), n, n);
  problem.hess_parts = @(x) parts(ask(link, op.hess_parts, x, [], [], []));
  problem.lagrangian_hess = @(x, y, varargin) as_sparse(ask(link, op.lagrangian_hess, x, y, weight(varargin), []));
  problem.lagrangian_hessp = @(x, y, v, varargin) ask(link, op.lagrangian_hessp, x, y, weight(varargin), v);
  problem.hess_values = @(x, y, varargin) ask(link, op.hess_values, x, y, weight(varargin), []);
  problem.jac_structure = @() structure(ask(link, op.jac_structure, [], [], [], []));
  problem.hess_structure = @() structure(ask(link, op.hess_structure, [], [], [], []));

  stop.verbose = verbose ~= 0;
  [gtol, order] = deal(stop.gtol, stop.norm);
  stop.converged = @(g) norm(g(:), order) <= gtol;
  stop.passes = @(x, varargin) ask(link, op.passes, x, [varargin{:}], [], []) ~= 0;
  stop.out_of_time = @() ask(link, op.out_of_time, [], [], [], []) ~= 0;
  stop.report = @(x, varargin) report(link, op.report, x, varargin, is_watched);
end

function [f, g, H] = objective(link, op, x, wants_gradient)
  if wants_gradient || nargout > 1
    values = ask(link, op.fun_grad, x, [], [], []);
    f = values(1);
    g = values(2:end);
  else
    f = ask(link, op.fun, x, [], [], []);
  end
  if nargout > 2
    H = as_sparse(ask(link, op.hess, x, [], [], []));
  end
end

function report(link, operation, x, pairs, is_watched)
  names = pairs(1:2:end);
  values = pairs(2:2:end);
  if ~isempty(pairs) && (numel(names) ~= numel(values) || ~iscellstr(names) || any(cellfun('numel', values) ~= 1))
    error('cutebench:argument', 'stop.report takes x, and then names with one number each, as in (x, ''alpha'', 0.5)');
  end
  if is_watched
    ask(link, operation, x, sprintf('%s\n', names{:}), cellfun(@double, values), []);
  end
end

function value = weight(optional)
  value = 1;
  if ~isempty(optional)
    value = optional{1};
  end
end

function matrix = as_sparse(values)
  entries = reshape(values(3:end), [], 3);
  matrix = sparse(entries(:, 1) + 1, entries(:, 2) + 1, entries(:, 3), values(1), values(2));
end

function [triangle, groups, curvatures] = parts(values)
  ends = 2 + cumsum(values(1:2));
  triangle = as_sparse(values(3:ends(1)));
  groups = as_sparse(values(ends(1) + 1:ends(2)));
  curvatures = values(ends(2) + 1:end, 1);
end

function [rows, columns] = structure(values)
  rows = values(1:end / 2, 1) + 1;
  columns = values(end / 2 + 1:end, 1) + 1;
end

function hand_in(link, op, result)
  if ~(isstruct(result) && isscalar(result))
    result = struct('x', {result});
  end
  for name = fieldnames(result)'
    value = result.(name{1});
    if ischar(value) || ((isnumeric(value) || islogical(value)) && (isreal(value) || strcmp(name{1}, 'x')))
      ask(link, op.field, name{1}, ischar(value), size(value), value);
    end
  end
  fflush(stdout);
end

function text = explained(failure)
  text = failure.message;
  for frame = failure.stack(:)'
    [~, file, ending] = fileparts(frame.file);
    if ~isempty(file) && ~strcmp(file, mfilename())
      text = sprintf('%s\n  %s%s, line %d, in %s', text, file, ending, frame.line, frame.name);
    end
  end
end
