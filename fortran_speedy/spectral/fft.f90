!> An FFT of 16 complex sequences at once: y(k) = sum x(j) exp(2 pi i jk/n). It works in place, so
!> that it stays in the first cache, and leaves y(k) at place(k).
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
    integer, allocatable :: radix(:), place(:)
    complex(wp), allocatable :: root(:)   !< exp(2 pi i k/n), from k = 0
  end type

contains

  pure function new_fft_plan(length) result(plan)
    integer, intent(in) :: length
    type(fft_plan) :: plan
    integer :: rest, j, k

    plan%length = length
    allocate (plan%radix(0), plan%root(0:length - 1))
    allocate (plan%place(0:length - 1), source=0)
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
      plan%place(:) = plan%place + mod([(j, j=0, length - 1)] / (length / rest), k) * (rest / k)
      rest = rest / k
    end do
    plan%root(:) = [(cmplx(exp(cmplx(0, 2 * pi_dp * k / length, dp)), kind=wp), k=0, length - 1)]
  end function

  pure subroutine transform(plan, z)
    type(fft_plan), intent(in) :: plan
    real(wp), intent(inout) :: z(bundle, 2, plan%length)
    integer :: pass, done, rest

    done = 1
    do pass = 1, size(plan%radix)
      rest = plan%length / (done * plan%radix(pass))
      select case (plan%radix(pass))
      case (2); call last_radix_2(done, z)
      case (3); call radix_3(done, rest, plan%root, z)
      case (4); call radix_4(done, rest, plan%root, z)
      case (6); call last_radix_6(done, z)
      end select
      done = done * plan%radix(pass)
    end do
  end subroutine

  ! The passes spell out real and imaginary parts, because complex variables do not vectorise.

  pure subroutine radix_4(done, rest, root, x)
    integer, intent(in) :: done, rest
    complex(wp), intent(in) :: root(0:*)
    real(wp), intent(inout) :: x(bundle, 2, 0:rest - 1, 0:3, done)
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
          sum_re = x(f, re, p, 0, q) + x(f, re, p, 2, q)
          sum_im = x(f, im, p, 0, q) + x(f, im, p, 2, q)
          gap_re = x(f, re, p, 0, q) - x(f, re, p, 2, q)
          gap_im = x(f, im, p, 0, q) - x(f, im, p, 2, q)
          odd_sum_re = x(f, re, p, 1, q) + x(f, re, p, 3, q)
          odd_sum_im = x(f, im, p, 1, q) + x(f, im, p, 3, q)
          odd_gap_re = x(f, re, p, 1, q) - x(f, re, p, 3, q)
          odd_gap_im = x(f, im, p, 1, q) - x(f, im, p, 3, q)
          x(f, re, p, 0, q) = sum_re + odd_sum_re
          x(f, im, p, 0, q) = sum_im + odd_sum_im
          x(f, re, p, 1, q) = turned_re(w1, gap_re - odd_gap_im, gap_im + odd_gap_re)
          x(f, im, p, 1, q) = turned_im(w1, gap_re - odd_gap_im, gap_im + odd_gap_re)
          x(f, re, p, 2, q) = turned_re(w2, sum_re - odd_sum_re, sum_im - odd_sum_im)
          x(f, im, p, 2, q) = turned_im(w2, sum_re - odd_sum_re, sum_im - odd_sum_im)
          x(f, re, p, 3, q) = turned_re(w3, gap_re + odd_gap_im, gap_im - odd_gap_re)
          x(f, im, p, 3, q) = turned_im(w3, gap_re + odd_gap_im, gap_im - odd_gap_re)
        end do
      end do
    end do
  end subroutine

  pure subroutine radix_3(done, rest, root, x)
    integer, intent(in) :: done, rest
    complex(wp), intent(in) :: root(0:*)
    real(wp), intent(inout) :: x(bundle, 2, 0:rest - 1, 0:2, done)
    real(wp) :: middle_re, middle_im, side_re, side_im
    complex(wp) :: w1, w2
    integer :: p, q, f

    do p = 0, rest - 1
      w1 = root(p * done)
      w2 = root(2 * p * done)
      do q = 1, done
        !$omp simd
        do f = 1, bundle
          middle_re = x(f, re, p, 0, q) - (x(f, re, p, 1, q) + x(f, re, p, 2, q)) / 2
          middle_im = x(f, im, p, 0, q) - (x(f, im, p, 1, q) + x(f, im, p, 2, q)) / 2
          side_re = sin_60 * (x(f, im, p, 2, q) - x(f, im, p, 1, q))
          side_im = sin_60 * (x(f, re, p, 1, q) - x(f, re, p, 2, q))
          x(f, re, p, 0, q) = x(f, re, p, 0, q) + (x(f, re, p, 1, q) + x(f, re, p, 2, q))
          x(f, im, p, 0, q) = x(f, im, p, 0, q) + (x(f, im, p, 1, q) + x(f, im, p, 2, q))
          x(f, re, p, 1, q) = turned_re(w1, middle_re + side_re, middle_im + side_im)
          x(f, im, p, 1, q) = turned_im(w1, middle_re + side_re, middle_im + side_im)
          x(f, re, p, 2, q) = turned_re(w2, middle_re - side_re, middle_im - side_im)
          x(f, im, p, 2, q) = turned_im(w2, middle_re - side_re, middle_im - side_im)
        end do
      end do
    end do
  end subroutine

  pure subroutine last_radix_2(done, x)
    integer, intent(in) :: done
    real(wp), intent(inout) :: x(bundle * 2, 0:1, done)
    real(wp) :: gap(bundle * 2)
    integer :: q

    do q = 1, done
      gap = x(:, 0, q) - x(:, 1, q)
      x(:, 0, q) = x(:, 0, q) + x(:, 1, q)
      x(:, 1, q) = gap
    end do
  end subroutine

  !> Two and three share no factor, so their butterflies join without twiddles (Good 1958):
  !> the sums of opposite inputs give the even outputs, and their differences the odd ones.
  pure subroutine last_radix_6(done, x)
    integer, intent(in) :: done
    real(wp), intent(inout) :: x(bundle, 2, 0:5, done)
    real(wp) :: a_re, a_im, b_re, b_im, c_re, c_im, d_re, d_im, e_re, e_im, g_re, g_im
    integer :: q, f

    do q = 1, done
      !$omp simd
      do f = 1, bundle
        a_re = x(f, re, 0, q) + x(f, re, 3, q); d_re = x(f, re, 0, q) - x(f, re, 3, q)
        a_im = x(f, im, 0, q) + x(f, im, 3, q); d_im = x(f, im, 0, q) - x(f, im, 3, q)
        b_re = x(f, re, 2, q) + x(f, re, 5, q); e_re = x(f, re, 2, q) - x(f, re, 5, q)
        b_im = x(f, im, 2, q) + x(f, im, 5, q); e_im = x(f, im, 2, q) - x(f, im, 5, q)
        c_re = x(f, re, 4, q) + x(f, re, 1, q); g_re = x(f, re, 4, q) - x(f, re, 1, q)
        c_im = x(f, im, 4, q) + x(f, im, 1, q); g_im = x(f, im, 4, q) - x(f, im, 1, q)
        x(f, re, 0, q) = a_re + (b_re + c_re)
        x(f, im, 0, q) = a_im + (b_im + c_im)
        x(f, re, 4, q) = (a_re - (b_re + c_re) / 2) + sin_60 * (c_im - b_im)
        x(f, im, 4, q) = (a_im - (b_im + c_im) / 2) + sin_60 * (b_re - c_re)
        x(f, re, 2, q) = (a_re - (b_re + c_re) / 2) - sin_60 * (c_im - b_im)
        x(f, im, 2, q) = (a_im - (b_im + c_im) / 2) - sin_60 * (b_re - c_re)
        x(f, re, 3, q) = d_re + (e_re + g_re)
        x(f, im, 3, q) = d_im + (e_im + g_im)
        x(f, re, 1, q) = (d_re - (e_re + g_re) / 2) + sin_60 * (g_im - e_im)
        x(f, im, 1, q) = (d_im - (e_im + g_im) / 2) + sin_60 * (e_re - g_re)
        x(f, re, 5, q) = (d_re - (e_re + g_re) / 2) - sin_60 * (g_im - e_im)
        x(f, im, 5, q) = (d_im - (e_im + g_im) / 2) - sin_60 * (e_re - g_re)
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
