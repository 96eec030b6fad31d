!> Saturation humidity, over water above the triple point and over ice below it:
!>
!>   e* = 610.8 Pa exp(a (T - 273.16 K)/(T - b)),      q* = 0.622 e*/(p - 0.378 e*)
module saturation
  use constants, only: wp
  use exponentials, only: exponentiate
  implicit none
  private
  public :: saturation_humidity

  real(wp), parameter :: triple_point = 273.16_wp   !< K

contains

  pure subroutine saturation_humidity(count, temperature, pressure, humidity)
    integer, intent(in) :: count
    real(wp), intent(in) :: temperature(count), pressure(count)   !< K, Pa
    real(wp), intent(out) :: humidity(count)

    humidity = merge(17.269_wp, 21.875_wp, temperature >= triple_point) * (temperature - triple_point) &
               / (temperature - merge(35.86_wp, 7.66_wp, temperature >= triple_point))
    call exponentiate(count, humidity)
    humidity = (0.622_wp * 610.8_wp) * humidity / (pressure - (0.378_wp * 610.8_wp) * humidity)
  end subroutine
end module saturation
