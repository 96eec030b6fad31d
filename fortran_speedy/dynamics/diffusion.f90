!> Horizontal diffusion and stratospheric drag.
!>
!> Diffusion at a rate nu turns a tendency t into (t - nu Y_old)/(1 + nu span). All levels have
!> del^6, and the top level has del^2 and a drag on the zonal mean besides. Sigma surfaces follow
!> the mountains, so Y is T or q with the mountains' imprint removed.
module diffusion
  use constants
  use variables
  implicit none
  private
  public :: diffusion_parameters, damping, new_damping, add_diffusion

  !> Damping times of the smallest resolved scale.
  type :: diffusion_parameters
    real(wp) :: vorticity_time = 18 * hour      !< s; del^6, also for temperature
    real(wp) :: divergence_time = 9 * hour      !< s; del^6, also for humidity
    real(wp) :: stratosphere_time = 12 * hour   !< s; del^2
    real(wp) :: drag_time = 30 * day            !< s
  end type

  !> All three terms together, as t <- keep t - (rate + drag) Y, by (level, variable, n).
  type :: damping
    real(wp), allocatable, dimension(:, :, :) :: keep, rate, drag
  end type

  real(wp), parameter :: temperature_profile(padded) = [lapse_rate * sigma**lapse_exponent, 0.0_wp]
  real(wp), parameter :: humidity_profile(padded) = [0.0_wp, sigma(2:)**3, 0.0_wp]

contains

  pure function new_damping(p, truncation, span) result(table)
    type(diffusion_parameters), intent(in) :: p
    integer, intent(in) :: truncation
    real(wp), intent(in) :: span
    type(damping) :: table
    real(wp), dimension(padded, prognostic) :: sixth, second
    real(wp) :: scale
    integer :: n

    allocate (table%drag(padded, prognostic, 0:truncation), source=0.0_wp)
    allocate (table%keep, table%rate, mold=table%drag)
    do n = 0, truncation
      scale = real(n * (n + 1), wp) / (truncation * (truncation + 1))
      sixth = 0
      sixth(:levels, [vorticity, mass]) = scale**3 / p%vorticity_time
      sixth(:levels, [divergence, humidity]) = scale**3 / p%divergence_time
      second = 0
      second(1, [vorticity, divergence, mass]) = scale / p%stratosphere_time
      table%keep(:, :, n) = 1 / ((1 + sixth * span) * (1 + second * span))
      table%rate(:, :, n) = (sixth / (1 + sixth * span) + second) / (1 + second * span)
      table%drag(1, [vorticity, divergence], n) = 1 / (p%drag_time * (1 + second(1, vorticity) * span))
    end do
  end function

  pure subroutine add_diffusion(table, m, last, height, humidity_imprint, old, tendency)
    type(damping), intent(in) :: table
    integer, intent(in) :: m, last
    real(wp), intent(in) :: height(2, m:last), humidity_imprint(2, m:last)
    real(wp), intent(in) :: old(padded, 2, prognostic, m:last)
    real(wp), intent(inout) :: tendency(padded, 2, prognostic, m:last)
    integer :: n, p, k

    associate (keep => table%keep, rate => table%rate)
      do n = m, last
        do p = 1, 2
          !$omp simd
          do k = 1, padded
            tendency(k, p, vorticity, n) = keep(k, vorticity, n) * tendency(k, p, vorticity, n) &
              - rate(k, vorticity, n) * old(k, p, vorticity, n)
            tendency(k, p, divergence, n) = keep(k, divergence, n) * tendency(k, p, divergence, n) &
              - rate(k, divergence, n) * old(k, p, divergence, n)
            tendency(k, p, mass, n) = keep(k, mass, n) * tendency(k, p, mass, n) &
              - rate(k, mass, n) * (old(k, p, mass, n) + temperature_profile(k) * height(p, n))
            tendency(k, p, humidity, n) = keep(k, humidity, n) * tendency(k, p, humidity, n) &
              - rate(k, humidity, n) * (old(k, p, humidity, n) + humidity_profile(k) * humidity_imprint(p, n))
          end do
          if (m == 0) tendency(:, p, :, n) = tendency(:, p, :, n) - table%drag(:, :, n) * old(:, p, :, n)
        end do
      end do
    end associate
  end subroutine
end module diffusion
