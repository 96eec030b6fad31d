!> Time by part of the model, for benchmarks. A stopwatch that is not running costs nothing.
module stopwatches
  use iso_fortran_env, only: int64
  use constants, only: dp
  implicit none
  private
  public :: stopwatch, start, lap

  integer, parameter, public :: in_legendre = 1, in_fourier = 2, in_dynamics = 3, in_physics = 4, &
                                in_spectral = 5, in_restart = 6, parts = 6

  type :: stopwatch
    logical :: running = .false.
    integer(int64) :: last = 0
    real(dp) :: seconds(parts) = 0
  end type

contains

  subroutine start(watch)
    type(stopwatch), intent(inout) :: watch

    if (watch%running) call system_clock(watch%last)
  end subroutine

  !> Charge the time since the last lap to one part.
  subroutine lap(watch, part)
    type(stopwatch), intent(inout) :: watch
    integer, intent(in) :: part
    integer(int64) :: now, rate

    if (.not. watch%running) return
    call system_clock(now, rate)
    watch%seconds(part) = watch%seconds(part) + real(now - watch%last, dp) / real(rate, dp)
    watch%last = now
  end subroutine
end module stopwatches
