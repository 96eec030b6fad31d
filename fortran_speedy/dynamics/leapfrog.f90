!> One leapfrog step in spectral space, X_new = X_old + span dX/dt, with the Robert-Asselin filter.
module leapfrog
  use constants, only: wp, padded, batch
  use variables, only: prognostic
  use derivatives, only: stencils
  use spectral_terms, only: explicit_tendency
  use semi_implicit, only: gravity_waves, new_gravity_waves, add_gravity_waves
  use diffusion, only: diffusion_parameters, damping, new_damping, add_diffusion
  implicit none
  private
  public :: leap, new_leap, advance, push

  real(wp), parameter :: filter_strength = 0.05_wp

  !> What depends on the span of a step. The two steps that start a forecast keep their old state.
  type :: leap
    real(wp) :: span = 0
    logical :: starting
    type(gravity_waves) :: waves
    type(damping) :: damping
  end type

contains

  pure function new_leap(parameters, truncation, span, starting) result(step)
    type(diffusion_parameters), intent(in) :: parameters
    integer, intent(in) :: truncation
    real(wp), intent(in) :: span
    logical, intent(in) :: starting
    type(leap) :: step

    step%span = span
    step%starting = starting
    step%waves = new_gravity_waves(truncation, span)
    step%damping = new_damping(parameters, truncation, span)
  end function

  !> Advance zonal wavenumber m, for n = m ... last, given the series of its grid-point terms.
  pure subroutine advance(step, m, last, table, height, humidity_imprint, series, old, centre)
    type(leap), intent(in) :: step
    integer, intent(in) :: m, last
    type(stencils), intent(in) :: table(m:last)
    real(wp), intent(in) :: height(2, m:last), humidity_imprint(2, m:last)
    real(wp), intent(in) :: series(batch, 2, m - 1:last + 1)
    real(wp), intent(inout), dimension(padded * 2 * prognostic * (last - m + 1)) :: old, centre
    real(wp) :: tendency(size(old)), new
    integer :: i

    call explicit_tendency(last - m + 1, table, series, tendency)
    call add_gravity_waves(step%waves, m, last, table, height, old, tendency)
    call add_diffusion(step%damping, m, last, height, humidity_imprint, old, tendency)
    if (step%starting) then
      centre = old + step%span * tendency
    else
      do i = 1, size(old)
        new = old(i) + step%span * tendency(i)
        old(i) = centre(i) + filter_strength * ((old(i) - centre(i)) + (new - centre(i)))
        centre(i) = new
      end do
    end if
  end subroutine

  !> Add to the step just taken what falls between two shares of the forecast.
  pure subroutine push(step, added, from, to, old, centre)
    type(leap), intent(in) :: step
    real(wp), intent(in) :: added(:, :, :, :, 0:), from, to   !< by even times, from the start to the end
    real(wp), intent(inout), dimension(:, :, :, :) :: old, centre
    real(wp), allocatable :: change(:, :, :, :)

    allocate (change, source=added_by(to) - added_by(from))
    centre = centre + change
    if (.not. step%starting) old = old + filter_strength * change
  contains
    pure function added_by(share) result(total)
      real(wp), intent(in) :: share
      real(wp), allocatable :: total(:, :, :, :)
      integer :: j

      associate (place => share * ubound(added, 5))
        j = min(int(place), ubound(added, 5) - 1)
        total = added(:, :, :, :, j) + (place - j) * (added(:, :, :, :, j + 1) - added(:, :, :, :, j))
      end associate
    end function
  end subroutine
end module leapfrog
