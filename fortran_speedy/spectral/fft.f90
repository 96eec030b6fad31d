!> A self-sorting (Stockham) FFT of 16 complex sequences at once: y(k) = sum x(j) exp(2 pi i jk/n).
!> The length n is a multiple of 16 with no prime factor above 3.
module fft
  use constants, only: wp, dp, pi_dp
  implicit none
  private
  public :: fft_plan, new_fft_plan, transform

  integer, parameter, public :: bundle = 16   !< sequences side by side
  integer, parameter :: re = 1, im = 2
  real(wp), parameter :: sin_60 = sqrt(0.75_wp)

  type :: fft_plan
    integer :: length
    integer, allocatable :: radix(:)
    complex(wp), allocatable :: root(:)   !< exp(2 pi i k/n), from k = 0
  end type

contains

  pure function new_fft_plan(length) result(plan)
    integer, intent(in) :: length
    type(fft_plan) :: plan
    integer :: rest, k

    plan%length = length
    allocate (plan%radix(0), plan%root(0:length - 1))
    rest = length
    do while (rest > 1)
      if (mod(rest, 4) == 0) then
        k = 4
      else if (rest == 2 .or. rest == 6) then   ! these two only come last, without twiddles
        k = rest
      else
        k = 3
      end if
      plan%radix = [plan%radix, k]
      rest = rest / k
    end do
    plan%root(:) = [(cmplx(exp(cmplx(0, 2 * pi_dp * k / length, dp)), kind=wp), k=0, length - 1)]
  end function

  !> Transform work(:, :, :, 1). The passes alternate between the halves of `work`, and `last`
  !> tells which of them holds the result.
  pure subroutine transform(plan, work, last)
    type(fft_plan), intent(in) :: plan
    real(wp), intent(inout) :: work(bundle, 2, plan%length, 2)
    integer, intent(out) :: last
    integer :: pass, done, rest

    last = 1
    done = 1
    do pass = 1, size(plan%radix)
      rest = plan%length / (done * plan%radix(pass))
      select case (plan%radix(pass))
      case (2); call last_radix_2(done, work(:, :, :, last), work(:, :, :, 3 - last))
      case (3); call radix_3(done, rest, plan%root, work(:, :, :, last), work(:, :, :, 3 - last))
      case (4); call radix_4(done, rest, plan%root, work(:, :, :, last), work(:, :, :, 3 - last))
      case (6); call last_radix_6(done, work(:, :, :, last), work(:, :, :, 3 - last))
      end select
      last = 3 - last
      done = done * plan%radix(pass)
    end do
  end subroutine

  ! The passes spell out real and imaginary parts, because complex variables do not vectorise.

  pure subroutine radix_4(done, rest, root, x, y)
    integer, intent(in) :: done, rest
    complex(wp), intent(in) :: root(0:*)
    real(wp), intent(in) :: x(bundle, 2, done, 0:rest - 1, 0:3)
    real(wp), intent(out) :: y(bundle, 2, done, 0:3, 0:rest - 1)
    real(wp) :: sum_re, sum_im, gap_re, gap_im, odd_sum_re, odd_sum_im, odd_gap_re, odd_gap_im
    complex(wp) :: w1, w2, w3
    integer :: p, q, f

    do p = 0, rest - 1
      w1 = root(p * done)
      w2 = root(2 * p * done)
      w3 = root(3 * p * done)
      do q = 1, done
        !$omp simd
        do f = 1, bundle
          sum_re = x(f, re, q, p, 0) + x(f, re, q, p, 2)
          sum_im = x(f, im, q, p, 0) + x(f, im, q, p, 2)
          gap_re = x(f, re, q, p, 0) - x(f, re, q, p, 2)
          gap_im = x(f, im, q, p, 0) - x(f, im, q, p, 2)
          odd_sum_re = x(f, re, q, p, 1) + x(f, re, q, p, 3)
          odd_sum_im = x(f, im, q, p, 1) + x(f, im, q, p, 3)
          odd_gap_re = x(f, re, q, p, 1) - x(f, re, q, p, 3)
          odd_gap_im = x(f, im, q, p, 1) - x(f, im, q, p, 3)
          y(f, re, q, 0, p) = sum_re + odd_sum_re
          y(f, im, q, 0, p) = sum_im + odd_sum_im
          y(f, re, q, 1, p) = turned_re(w1, gap_re - odd_gap_im, gap_im + odd_gap_re)
          y(f, im, q, 1, p) = turned_im(w1, gap_re - odd_gap_im, gap_im + odd_gap_re)
          y(f, re, q, 2, p) = turned_re(w2, sum_re - odd_sum_re, sum_im - odd_sum_im)
          y(f, im, q, 2, p) = turned_im(w2, sum_re - odd_sum_re, sum_im - odd_sum_im)
          y(f, re, q, 3, p) = turned_re(w3, gap_re + odd_gap_im, gap_im - odd_gap_re)
          y(f, im, q, 3, p) = turned_im(w3, gap_re + odd_gap_im, gap_im - odd_gap_re)
        end do
      end do
    end do
  end subroutine

  pure subroutine radix_3(done, rest, root, x, y)
    integer, intent(in) :: done, rest
    complex(wp), intent(in) :: root(0:*)
    real(wp), intent(in) :: x(bundle, 2, done, 0:rest - 1, 0:2)
    real(wp), intent(out) :: y(bundle, 2, done, 0:2, 0:rest - 1)
    real(wp) :: middle_re, middle_im, side_re, side_im
    complex(wp) :: w1, w2
    integer :: p, q, f

    do p = 0, rest - 1
      w1 = root(p * done)
      w2 = root(2 * p * done)
      do q = 1, done
        !$omp simd
        do f = 1, bundle
          middle_re = x(f, re, q, p, 0) - (x(f, re, q, p, 1) + x(f, re, q, p, 2)) / 2
          middle_im = x(f, im, q, p, 0) - (x(f, im, q, p, 1) + x(f, im, q, p, 2)) / 2
          side_re = sin_60 * (x(f, im, q, p, 2) - x(f, im, q, p, 1))
          side_im = sin_60 * (x(f, re, q, p, 1) - x(f, re, q, p, 2))
          y(f, re, q, 0, p) = x(f, re, q, p, 0) + (x(f, re, q, p, 1) + x(f, re, q, p, 2))
          y(f, im, q, 0, p) = x(f, im, q, p, 0) + (x(f, im, q, p, 1) + x(f, im, q, p, 2))
          y(f, re, q, 1, p) = turned_re(w1, middle_re + side_re, middle_im + side_im)
          y(f, im, q, 1, p) = turned_im(w1, middle_re + side_re, middle_im + side_im)
          y(f, re, q, 2, p) = turned_re(w2, middle_re - side_re, middle_im - side_im)
          y(f, im, q, 2, p) = turned_im(w2, middle_re - side_re, middle_im - side_im)
        end do
      end do
    end do
  end subroutine

  pure subroutine last_radix_2(done, x, y)
    integer, intent(in) :: done
    real(wp), intent(in) :: x(bundle * 2 * done, 0:1)
    real(wp), intent(out) :: y(bundle * 2 * done, 0:1)

    y(:, 0) = x(:, 0) + x(:, 1)
    y(:, 1) = x(:, 0) - x(:, 1)
  end subroutine

  !> Two and three share no factor, so their butterflies join without twiddles (Good 1958):
  !> the sums of opposite inputs give the even outputs, and their differences the odd ones.
  pure subroutine last_radix_6(done, x, y)
    integer, intent(in) :: done
    real(wp), intent(in) :: x(bundle, 2, done, 0:5)
    real(wp), intent(out) :: y(bundle, 2, done, 0:5)
    real(wp) :: a_re, a_im, b_re, b_im, c_re, c_im, sign
    integer :: q, f, odd

    do q = 1, done
      !GCC$ unroll 2
      do odd = 0, 1
        sign = 1 - 2 * odd
        !$omp simd
        do f = 1, bundle
          a_re = x(f, re, q, 0) + sign * x(f, re, q, 3)
          a_im = x(f, im, q, 0) + sign * x(f, im, q, 3)
          b_re = x(f, re, q, 2) + sign * x(f, re, q, 5)
          b_im = x(f, im, q, 2) + sign * x(f, im, q, 5)
          c_re = x(f, re, q, 4) + sign * x(f, re, q, 1)
          c_im = x(f, im, q, 4) + sign * x(f, im, q, 1)
          y(f, re, q, 3 * odd) = a_re + (b_re + c_re)
          y(f, im, q, 3 * odd) = a_im + (b_im + c_im)
          y(f, re, q, 4 - 3 * odd) = (a_re - (b_re + c_re) / 2) + sin_60 * (c_im - b_im)
          y(f, im, q, 4 - 3 * odd) = (a_im - (b_im + c_im) / 2) + sin_60 * (b_re - c_re)
          y(f, re, q, 2 + 3 * odd) = (a_re - (b_re + c_re) / 2) - sin_60 * (c_im - b_im)
          y(f, im, q, 2 + 3 * odd) = (a_im - (b_im + c_im) / 2) - sin_60 * (b_re - c_re)
        end do
      end do
    end do
  end subroutine

  !> The real part of w (a + i b).
  pure real(wp) function turned_re(w, a, b)
    complex(wp), intent(in) :: w
    real(wp), intent(in) :: a, b

    turned_re = w%re * a - w%im * b
  end function

  pure real(wp) function turned_im(w, a, b)
    complex(wp), intent(in) :: w
    real(wp), intent(in) :: a, b

    turned_im = w%re * b + w%im * a
  end function
end module fft
