// The unknowns of a steady state, followed from the calibration to a draw. This is the rule of
// model/steady_state/continuation.py, step for step, so that both find the same root.
#pragma once

#include "inverse.h"
#include "tape.h"

namespace dsge {

class SteadyState {
 public:
  explicit SteadyState(Reader& reader)
      : origin_(reader.reals()),
        start_(reader.reals()),
        tape_(reader),
        residuals_(reader.indices(tape_.slots())),
        jacobian_(reader, unknowns(), unknowns(), tape_.slots()) {
    Reader::check(tape_.inputs() == parameters() + unknowns() && residuals_.size == unknowns());
  }

  [[nodiscard]] Index parameters() const { return origin_.size; }
  [[nodiscard]] Index unknowns() const { return start_.size; }

  // The best point, even if it is no root: the caller checks the equations.
  [[nodiscard]] Matrix follow(const Matrix& theta) const {
    const Matrix answer = as_row(start_);
    if (unknowns() == 0) return answer;
    const Matrix point = copy(answer), back = as_row(origin_) - theta;
    for (double reached = 0, stride = 1; reached < 1 && stride >= kShortestStride;) {
      const Temporaries temporaries;
      const double length = std::min(stride, 1 - reached), left = 1 - reached - length;
      const Matrix between = copy(theta), trial = copy(point);
      add(between, back, left);
      const bool found = newton(between, trial);
      if (left == 0) assign(answer, trial);
      if (found) assign(point, trial);
      reached += found ? length : 0;
      stride = found ? 2 * length : length / 2;
    }
    return answer;
  }

  // Adds to the parameters' adjoint what reaches them through the root's.
  void pull_back(const Matrix& theta, const Matrix& root, const Matrix& root_bar,
                 const Matrix& theta_bar) const {
    if (unknowns() == 0) return;
    const Matrix values = tape_.run(theta, root), weights = copy(root_bar);
    solve(transposed(jacobian_.dense(values, unknowns())), weights);
    const Matrix adjoints = zeros(1, tape_.slots());
    scatter(adjoints, residuals_, weights);
    tape_.run_backwards(values, adjoints);
    add(theta_bar, adjoints.left(parameters()), -1);
  }

 private:
  static constexpr int kMostEvaluations = 40;
  static constexpr double kLastStep = 1e-9, kSolved = 1e-20, kShortestStride = 1.0 / 128;

  // Moves `point` by Newton's method with backtracking. Returns whether it is then a root.
  [[nodiscard]] bool newton(const Matrix& theta, const Matrix& point) const {
    const Matrix step = zeros(1, unknowns());
    double error = kInfinity, length = 1;
    for (int count = 0; count < kMostEvaluations; ++count) {
      if (count > 0 && length * relative_size(step, point) <= kLastStep) break;
      const Temporaries temporaries;
      const Matrix trial = copy(point);
      add(trial, step, length);
      const Matrix values = tape_.run(theta, trial), residuals = gather(values, residuals_);
      const double trial_error = sum_of_squares(residuals);
      length /= 2;
      if (!(trial_error < error)) continue;
      solve(jacobian_.dense(values, unknowns()), residuals);
      if (!std::isfinite(sum_of_squares(residuals))) continue;
      assign(point, trial);
      assign(step, residuals, -1);
      error = trial_error;
      length = 1;
    }
    const bool found =
        error < kSolved || (error < kInfinity && relative_size(step, point) <= kLastStep);
    add(point, step, length);
    return found;
  }

  [[nodiscard]] double relative_size(const Matrix& step, const Matrix& point) const {
    double largest = 0;
    for (Index i = 0; i < unknowns(); ++i) {
      const double scale = std::abs(start_[i]) > 1e-6 ? std::abs(start_[i]) : 1;
      largest = std::max(largest, std::abs(step[i]) / std::max(scale, std::abs(point[i])));
    }
    return largest;
  }

  Reals origin_, start_;
  Tape tape_;
  Integers residuals_;
  Sparse jacobian_;
};

}  // namespace dsge
