!> The model as C sees it. Atmospheres and days are opaque pointers that the caller owns.
module bindings
  use iso_c_binding
  use constants, only: wp
  use stopwatches, only: parts
  use tuning, only: model_parameters, read_parameters, write_defaults
  use days, only: one_day, new_day
  use atmospheres, only: atmosphere, create, set_parameters, forecast, last_rain
  implicit none
  private

contains

  type(c_ptr) function speedy_create(truncation, longitudes, has_physics) bind(c)
    integer(c_int), value :: truncation, longitudes, has_physics
    type(atmosphere), pointer :: model

    allocate (model)
    call create(model, truncation, longitudes, has_physics /= 0)
    speedy_create = c_loc(model)
  end function

  !> Returns other than 0 if the namelist text cannot be read.
  integer(c_int) function speedy_set_parameters(handle, length, text) bind(c) result(status)
    type(c_ptr), value :: handle
    integer(c_int), value :: length
    character(kind=c_char), intent(in) :: text(length)
    type(atmosphere), pointer :: model
    type(model_parameters) :: parameters

    call c_f_pointer(handle, model)
    call read_parameters(transfer(text, repeat(" ", length)), parameters, status)
    if (status == 0) call set_parameters(model, parameters)
  end function

  subroutine speedy_destroy(handle) bind(c)
    type(c_ptr), value :: handle
    type(atmosphere), pointer :: model

    call c_f_pointer(handle, model)
    deallocate (model)
  end subroutine

  subroutine speedy_defaults(length, text) bind(c)
    integer(c_int), value :: length
    character(kind=c_char), intent(out) :: text(length)
    character(length) :: line

    call write_defaults(line)
    text = transfer(line, text)
  end subroutine

  type(c_ptr) function speedy_create_day(handle, year_fraction, first_hour, hours, fields) bind(c)
    type(c_ptr), value :: handle
    real(c_double), value :: year_fraction, first_hour, hours
    real(c_double), intent(in) :: fields(*)
    type(atmosphere), pointer :: model
    type(one_day), pointer :: today

    call c_f_pointer(handle, model)
    allocate (today)
    call new_day(model%globe, real(year_fraction, wp), real(first_hour, wp), real(hours, wp), fields, today)
    speedy_create_day = c_loc(today)
  end function

  subroutine speedy_destroy_day(handle) bind(c)
    type(c_ptr), value :: handle
    type(one_day), pointer :: today

    call c_f_pointer(handle, today)
    deallocate (today)
  end subroutine

  !> Returns 0 if the forecast blew up. `starting_handle` may be null, and `pushes` 0.
  integer(c_int) function speedy_forecast(handle, day_handle, starting_handle, time_step, steps, &
                                          initial, final, points, pushes, pushed_handle) bind(c)
    type(c_ptr), value :: handle, day_handle, starting_handle, pushed_handle
    real(c_double), value :: time_step
    integer(c_int), value :: steps, points, pushes
    real(c_double), intent(in) :: initial(*)
    real(c_double), intent(out) :: final(*)
    type(atmosphere), pointer :: model
    type(one_day), pointer :: today, starting_day
    real(c_double), pointer, contiguous :: pushed(:, :)
    logical :: healthy

    call c_f_pointer(handle, model)
    call c_f_pointer(day_handle, today)
    nullify (starting_day, pushed)   ! a null pointer is an absent argument
    if (c_associated(starting_handle)) call c_f_pointer(starting_handle, starting_day)
    if (pushes > 0) call c_f_pointer(pushed_handle, pushed, [points, pushes])
    call forecast(model, today, real(time_step, wp), steps, initial, final, healthy, starting_day, pushed)
    speedy_forecast = merge(1, 0, healthy)
  end function

  subroutine speedy_rain(handle, rain) bind(c)
    type(c_ptr), value :: handle
    real(c_double), intent(out) :: rain(*)
    type(atmosphere), pointer :: model

    call c_f_pointer(handle, model)
    call last_rain(model, rain)
  end subroutine

  !> The seconds by part since the last call. The first call starts the stopwatch.
  subroutine speedy_seconds(handle, seconds) bind(c)
    type(c_ptr), value :: handle
    real(c_double), intent(out) :: seconds(parts)
    type(atmosphere), pointer :: model

    call c_f_pointer(handle, model)
    seconds = model%watch%seconds
    model%watch%seconds = 0
    model%watch%running = .true.
  end subroutine
end module bindings
