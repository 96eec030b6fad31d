!> A SPEEDY-class atmosphere (Molteni 2003) and its forecasts.
!>
!> An atmosphere holds tables and work space, but no weather: each forecast starts afresh from a
!> gridded state, so one atmosphere advances any number of members in any order.
module atmospheres
  use, intrinsic :: ieee_arithmetic, only: ieee_support_underflow_control, &
                                           ieee_get_underflow_mode, ieee_set_underflow_mode
  use, intrinsic :: iso_c_binding, only: c_loc, c_intptr_t
  use constants
  use variables
  use stopwatches
  use tuning, only: model_parameters
  use grids, only: north, south, from_blocks
  use spheres, only: sphere, new_sphere
  use legendre, only: re, even, odd, series_to_waves, waves_to_series
  use fourier, only: waves_to_columns, columns_to_waves
  use spectral_terms, only: step_series
  use hydrostatics, only: zonal_correction
  use advection, only: grid_tendencies
  use leapfrog, only: leap, new_leap, advance, push
  use columns, only: air_columns, tendencies, describe_air
  use processes, only: radiation, physical_tendencies
  use days, only: one_day
  use restart, only: slots, to_spectral, to_gridded
  implicit none
  private
  public :: atmosphere, create, set_parameters, forecast, last_rain

  real(wp), parameter :: radiation_interval = 2 * hour
  !> How much of the physics a step computes.
  integer, parameter :: keep_physics = 0, keep_radiation = 1, compute_all = 2
  !> So many fields go to the grid, as only the physics reads the old state.
  integer, parameter :: needed(keep_physics:compute_all) = [at_old_temperature, batch, batch]

  type :: atmosphere
    type(sphere) :: globe
    type(model_parameters) :: parameters
    logical :: has_physics
    type(leap) :: half_step, first_step, regular_step
    type(stopwatch) :: watch
    real(wp), allocatable :: old(:, :, :, :), centre(:, :, :, :), memory(:)
    real(wp), pointer, contiguous :: waves(:, :, :, :, :)   !< in `memory`, from a cache line's start
    type(radiation), allocatable :: radiation(:, :)    !< (block, pair)
    type(tendencies), allocatable :: physics(:, :)
  end type

contains

  subroutine create(model, truncation, longitudes, has_physics)
    type(atmosphere), intent(out), target :: model
    integer, intent(in) :: truncation, longitudes
    logical, intent(in) :: has_physics
    integer :: first

    model%globe = new_sphere(truncation, longitudes)
    model%has_physics = has_physics
    associate (grid => model%globe%grid)
      allocate (model%old(padded, 2, prognostic, 0:grid%coefficients + 1))
      allocate (model%centre, mold=model%old)
      allocate (model%memory(batch * 4 * (truncation + 1) * grid%pairs + 16), source=0.0_wp)
      first = 1 + int(modulo(-transfer(c_loc(model%memory), 0_c_intptr_t), 64_c_intptr_t)) / 4
      model%waves(1:batch, 1:2, 1:2, 1:grid%pairs, 0:truncation) => model%memory(first:)
      allocate (model%radiation(grid%blocks_per_pair, grid%pairs))
      allocate (model%physics(grid%blocks_per_pair, grid%pairs), source=tendencies(0, 0, 0, 0, 0))
    end associate
  end subroutine

  subroutine set_parameters(model, parameters)
    type(atmosphere), intent(inout) :: model
    type(model_parameters), intent(in) :: parameters

    model%parameters = parameters
    model%first_step%span = 0   ! the steps' tables hold the old diffusion
  end subroutine

  !> Advance a gridded state by a number of time steps. No steps at all only truncate it.
  !>
  !> Two short steps start the leapfrog. The original model gives them the boundary of the month's
  !> first day; pass that as `starting_day` to do the same.
  !>
  !> `pushed` holds the initial state plus all that is to have been added to it by the end of each of
  !> some equal parts of the forecast. Within a part that is a steady tendency.
  subroutine forecast(model, today, time_step, steps, initial, final, healthy, starting_day, pushed)
    type(atmosphere), intent(inout) :: model
    type(one_day), intent(in) :: today
    real(wp), intent(in) :: time_step
    integer, intent(in) :: steps
    real(dp), intent(in) :: initial(model%globe%grid%blocks * width, slots)
    real(dp), intent(out) :: final(model%globe%grid%blocks * width, slots)
    logical, intent(out) :: healthy
    type(one_day), intent(in), optional :: starting_day
    real(dp), intent(in), optional, contiguous :: pushed(:, :)   !< (point, part)
    real(wp), allocatable :: added(:, :, :, :, :)
    integer :: n, physics
    logical :: gradual

    ! Subnormal numbers are slow on many processors.
    if (ieee_support_underflow_control(1.0_wp)) then
      call ieee_get_underflow_mode(gradual)
      call ieee_set_underflow_mode(gradual=.false.)
    end if
    call start(model%watch)
    call prepare_steps(model, time_step)
    call to_spectral(model%globe, initial, model%waves, model%old)
    if (present(pushed)) then
      allocate (added(padded, 2, prognostic, size(model%old, 4), 0:size(pushed, 2)), source=0.0_wp)
      do n = 1, size(pushed, 2)
        call to_spectral(model%globe, pushed(:, n), model%waves, model%centre)
        added(:, :, :, :, n) = model%centre - model%old
      end do
    end if
    model%centre(:, :, :, :) = model%old
    call lap(model%watch, in_restart)

    ! Physics sees the old state, which is the initial one for three steps: it is computed once.
    if (steps == 0) then
      continue
    else if (present(starting_day)) then
      call take_step(model, model%half_step, starting_day, compute_all)
      call take_step(model, model%first_step, starting_day, keep_physics)
    else
      call take_step(model, model%half_step, today, compute_all)
      call take_step(model, model%first_step, today, keep_physics)
    end if
    if (present(pushed)) call push(model%first_step, added, 0.0_wp, 1.0_wp / steps, model%old, model%centre)
    do n = 0, steps - 1
      physics = merge(compute_all, keep_radiation, mod(n, max(1, nint(radiation_interval / time_step))) == 0)
      if (n == 0 .and. .not. present(starting_day)) physics = keep_physics
      call take_step(model, model%regular_step, today, physics)
      if (present(pushed)) &
        call push(model%regular_step, added, real(n, wp) / steps, real(n + 2, wp) / steps, model%old, model%centre)
    end do

    ! The last step went one beyond the end, so that the final state is a filtered one.
    call to_gridded(model%globe, model%old, model%waves, final, healthy)
    call lap(model%watch, in_restart)
    ! gfortran does not restore the caller's mode by itself.
    if (ieee_support_underflow_control(1.0_wp)) call ieee_set_underflow_mode(gradual)
  end subroutine

  subroutine prepare_steps(model, time_step)
    type(atmosphere), intent(inout) :: model
    real(wp), intent(in) :: time_step

    if (abs(model%first_step%span - time_step) <= 0) return
    associate (p => model%parameters%diffusion, truncation => model%globe%grid%truncation)
      model%half_step = new_leap(p, truncation, time_step / 2, starting=.true.)
      model%first_step = new_leap(p, truncation, time_step, starting=.true.)
      model%regular_step = new_leap(p, truncation, 2 * time_step, starting=.false.)
    end associate
  end subroutine

  !> To the grid, through each pair of rows while it is in the cache, and back.
  subroutine take_step(model, step, today, physics)
    type(atmosphere), intent(inout) :: model
    type(leap), intent(in) :: step
    type(one_day), intent(in) :: today
    integer, intent(in) :: physics
    real(wp) :: series(batch, 2, 0:model%globe%grid%count(0))
    integer :: m, j, i

    associate (grid => model%globe%grid, legendre => model%globe%legendre, table => model%globe%stencils)
      do m = 0, grid%truncation
        i = grid%first(m)
        call step_series(grid%count(m), table(i:), model%old(:, :, :, i - 1:), model%centre(:, :, :, i - 1:), series)
        call lap(model%watch, in_spectral)
        call series_to_waves(grid, legendre%plain, m, needed(physics), series, model%waves(:, :, :, :, m))
        call lap(model%watch, in_legendre)
      end do

      do j = 1, grid%pairs
        call grid_point_work(model, j, today, merge(physics, keep_physics, model%has_physics))
      end do

      series(:, :, 0) = 0
      do m = 0, grid%truncation
        i = grid%first(m)
        call waves_to_series(grid, legendre%weighted, m, batch, model%waves(:, :, :, :, m), series(:, :, 1:))
        call lap(model%watch, in_legendre)
        call advance(step, m, grid%truncation, table(i:), today%height(:, i:), today%humidity_imprint(:, i:), &
                     series, model%old(:, :, :, i:), model%centre(:, :, :, i:))
        call lap(model%watch, in_spectral)
      end do
    end associate
  end subroutine

  subroutine grid_point_work(model, j, today, physics)
    type(atmosphere), intent(inout) :: model
    integer, intent(in) :: j, physics
    type(one_day), intent(in) :: today
    real(wp), dimension(width, batch, model%globe%grid%blocks_per_pair) :: fields, terms
    real(wp) :: zonal_geopotential(width, levels)
    type(air_columns) :: air
    integer :: b, side

    associate (grid => model%globe%grid)
      call waves_to_columns(grid, model%globe%fft, j, needed(physics), model%waves, fields)
      call lap(model%watch, in_fourier)

      if (physics /= keep_physics) then
        do side = north, south
          associate (mean => model%waves(at_old_temperature + 1:at_old_temperature + levels, re, :, j, 0))
            zonal_geopotential(side, :) = zonal_correction(reference_temperature &
              + (mean(:, even) + merge(1, -1, side == north) * mean(:, odd)))
          end associate
          do b = side + 2, width, 2
            zonal_geopotential(b, :) = zonal_geopotential(side, :)
          end do
        end do
        do b = 1, grid%blocks_per_pair
          call describe_air(fields(:, :, b), grid%secant(:, j), today%ground(b, j)%height, zonal_geopotential, air)
          call physical_tendencies(model%parameters, air, today%ground(b, j), today%sun(b, j), grid%secant(:, j), &
                                   physics == compute_all, model%radiation(b, j), model%physics(b, j))
        end do
        call lap(model%watch, in_physics)
      end if

      do b = 1, grid%blocks_per_pair
        call grid_tendencies(grid%sin_latitude(:, j), grid%secant(:, j), fields(:, :, b), model%physics(b, j), &
                             terms(:, :, b))
      end do
      call lap(model%watch, in_dynamics)
      call columns_to_waves(grid, model%globe%fft, j, batch, terms, model%waves)
      call lap(model%watch, in_fourier)
    end associate
  end subroutine

  !> The rain rate (kg/m2/s) in the last step of the last forecast.
  subroutine last_rain(model, rain)
    type(atmosphere), intent(in) :: model
    real(dp), intent(out) :: rain(model%globe%grid%blocks * width)
    integer :: j, b

    associate (grid => model%globe%grid)
      do j = 1, grid%pairs
        call from_blocks(grid, j, reshape([(model%physics(b, j)%rain, b=1, grid%blocks_per_pair)], &
                                          [width, grid%blocks_per_pair]), rain)
      end do
    end associate
  end subroutine
end module atmospheres
