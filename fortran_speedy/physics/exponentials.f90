!> The exponential of a block of values, as plain arithmetic that vectorises with any C library.
module exponentials
  use constants, only: wp
  implicit none
  private
  public :: exponentiate

contains

  !> x <- exp(x) = 2^n exp(r), with |r| <= ln(2)/2 and Taylor's series for exp(r). It is good to
  !> about one unit in the last place of single precision. Arguments are held within +-60.
  pure subroutine exponentiate(count, x)
    integer, intent(in) :: count
    real(wp), intent(inout) :: x(count)
    real(wp), parameter :: ln2_high = 0.693359375_wp, ln2_low = -2.12194440e-4_wp
    real(wp), parameter :: c(2:7) = 1 / real([2, 6, 24, 120, 720, 5040], wp)
    real(wp) :: r, n
    integer :: i, biased

    do i = 1, count
      r = max(-60.0_wp, min(60.0_wp, x(i)))
      biased = int(r * (1 / log(2.0_wp)) + 127.5_wp)
      n = biased - 127
      r = (r - n * ln2_high) - n * ln2_low
      x(i) = (1 + r * (1 + r * (c(2) + r * (c(3) + r * (c(4) + r * (c(5) + r * (c(6) + r * c(7)))))))) &
             * transfer(ishft(biased, 23), 1.0_wp)
    end do
  end subroutine
end module exponentials
