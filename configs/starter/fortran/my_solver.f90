! A starter solver: limited-memory BFGS with a backtracking search. Make it your own.
!
! Each call returns cb_ok, or a status that says why the run is over. cutebench checks the point that you return.
integer(c_int) function solve(problem, stop, params, result) result(status) bind(c)
  use cutebench
  implicit none
  type(cb_problem), intent(in) :: problem
  type(cb_stop), intent(in) :: stop
  type(cb_params), intent(in) :: params
  type(cb_result), intent(inout) :: result
  real(c_double), pointer :: x(:)
  real(c_double), allocatable :: g(:), direction(:), trial(:), trial_g(:), steps(:, :), changes(:, :)
  real(c_double) :: f, trial_f, length
  integer :: n, memory, pairs, tries, backtracks

  if (problem%m > 0 .or. problem%has_bounds /= 0) then
    call cb_message(result, "the solver does not handle bounds or constraints")
    status = cb_unsupported
    return
  end if
  n = problem%n
  memory = nint(cb_number(params, "memory", 10d0))
  allocate(g(n), direction(n), trial(n), trial_g(n), steps(n, memory + 1), changes(n, memory + 1))
  x => cb_array(result%x, n)
  pairs = 0
  backtracks = 0
  result%iterations = 0

  status = cb_fun_grad(problem, x, f, g)
  do while (status == cb_ok)
    if (cb_converged(stop, g)) exit
    status = cb_iteration_limit
    if (result%iterations == stop%max_iterations) exit
    direction = -g
    call times_inverse_hessian(direction)

    length = 1
    do tries = 1, 60
      trial = x + length * direction
      status = cb_fun(problem, trial, trial_f)
      if (status /= cb_ok) return
      if (trial_f <= f + 1d-4 * length * dot_product(g, direction)) exit
      status = cb_stalled
      backtracks = backtracks + 1
      length = length / 2
    end do
    if (status == cb_ok) status = cb_grad(problem, trial, trial_g)
    if (status /= cb_ok) exit

    pairs = pairs + 1
    steps(:, pairs) = trial - x
    changes(:, pairs) = trial_g - g
    if (.not. dot_product(steps(:, pairs), changes(:, pairs)) > 0) pairs = 0
    if (pairs > memory) then
      steps(:, :memory) = steps(:, 2:)
      changes(:, :memory) = changes(:, 2:)
      pairs = memory
    end if
    x = trial
    f = trial_f
    g = trial_g
    result%iterations = result%iterations + 1
    status = cb_report(stop, x)  ! optional: lets cutebench plot f against the iteration
  end do
  ! A further number becomes a column of the results.
  if (cb_record(result, "backtracks", real(backtracks, c_double)) /= cb_ok) status = cb_error

contains

  ! The two-loop recursion. The pairs are columns of steps and changes, the oldest first.
  subroutine times_inverse_hessian(v)
    real(c_double), intent(inout) :: v(:)
    real(c_double) :: weights(pairs), curvatures(pairs)
    integer :: k
    do k = pairs, 1, -1
      curvatures(k) = dot_product(steps(:, k), changes(:, k))
      weights(k) = dot_product(steps(:, k), v) / curvatures(k)
      v = v - weights(k) * changes(:, k)
    end do
    if (pairs > 0) v = v * (curvatures(pairs) / dot_product(changes(:, pairs), changes(:, pairs)))
    do k = 1, pairs
      v = v + (weights(k) - dot_product(changes(:, k), v) / curvatures(k)) * steps(:, k)
    end do
  end subroutine

end function
