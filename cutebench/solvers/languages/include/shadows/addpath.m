function varargout = addpath(varargin)
% Octave's addpath, which also notes the folders for the harness. A run that is cut off cannot say what it loaded.
  before = path();
  [varargout{1:nargout}] = builtin('addpath', varargin{:});
  added = setdiff(ostrsplit(path(), pathsep()), ostrsplit(before, pathsep()));
  file = fopen([getenv('CUTEBENCH_SCRATCH'), '/folders'], 'a');
  for folder = added(:)'
    fprintf(file, '%s\n', make_absolute_filename(folder{1}));
  end
  fclose(file);
end
