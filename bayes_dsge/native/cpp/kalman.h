// The plain Kalman filter and its adjoint, for any gaps and any start. Observations are taken one
// at a time, and a diffuse start is exact; see filters/kalman/diffuse.py.
#pragma once

#include <utility>

#include "state_space.h"

namespace dsge {

// A normal distribution of covariance `P + k infinite`, with `k` going to infinity; or its adjoint.
// `infinite` is `{}` where it is zero.
struct Belief {
  Matrix mean, P, infinite;

  [[nodiscard]] bool is_diffuse() const { return infinite.data != nullptr; }
};

class Kalman {
 public:
  // `start` is the state's before the sample, with `unit_roots` diffuse directions. Or it is that
  // of the first period's observables and states together, which its size tells.
  Kalman(const StateSpace& space, const Observations& data, const Scales& scales,
         const Belief& start, Index unit_roots)
      : space_(space),
        data_(data),
        scales_(scales),
        m_(data.count),
        unscaled_(copy(space.N)),
        scaled_(blank(scales.innovations.size, space.N.rows)) {
    for (Index k = 0; k < scaled_.rows; ++k) {
      for (Index i = 0; i < scaled_.cols; ++i) {
        scaled_(k, i) = std::exchange(unscaled_(i, scales.innovations[k]), 0);
      }
    }
    Q_ = unscaled_ * transposed(unscaled_);
    checkpoints_.push_back({start, unit_roots, 0});
  }

  // NaN if a covariance is singular. `densities` may be null.
  double log_likelihood(double* densities, bool for_gradient) {
    const Index fit = for_gradient ? kMostStored / (space_.M.rows * space_.M.rows) : 0;
    span_ = std::max<Index>(fit, std::lround(std::sqrt(static_cast<double>(data_.periods))));
    double total = 0;
    for (Index first = 0; first < data_.periods; first += span_) {
      const Index end = std::min(first + span_, data_.periods), s = space_.states;
      if (end == data_.periods) {  // What the last span stores is there for the adjoint.
        Checkpoint now = checkpoints_.back();
        return total + run(now, first, end, densities);
      }
      const bool diffuse = checkpoints_.back().state.is_diffuse();
      const Belief kept{blank(1, s), blank(s, s), diffuse ? blank(s, s) : Matrix{}};
      const Temporaries temporaries;
      Checkpoint now = checkpoints_.back();
      total += run(now, first, end, densities);
      if (std::isnan(total)) break;
      now.state = assigned(kept, now.state);
      checkpoints_.push_back(now);
    }
    return total;
  }

  // Adds to the adjoints of the state space and the data, and returns that of the start.
  Belief pull_back() {
    const Index size = space_.M.rows;
    const bool diffuse = checkpoints_[0].state.is_diffuse();
    const Belief bar{zeros(1, size), zeros(size, size), diffuse ? zeros(size, size) : Matrix{}};
    Q_bar_ = zeros(size, size);
    for (Index span = static_cast<Index>(checkpoints_.size()) - 1; span >= 0; --span) {
      const Temporaries temporaries;
      const Index first = span * span_, end = std::min(first + span_, data_.periods);
      if (Checkpoint now = checkpoints_[span]; end < data_.periods) run(now, first, end, nullptr);
      for (Index period = end - 1; period >= first; --period) {
        pull_back_period(steps_[period - first], period, bar);
      }
    }
    add_product(space_.N_bar, Q_bar_, unscaled_, 2);
    return checkpoints_[0].state.P.rows == size ? bar : states_of(bar);
  }

 private:
  static constexpr double kDiffuse = 1e-6;  // The least diffuse variance that counts.
  static constexpr Index kMostStored = Index{1} << 20;

  struct Checkpoint {
    Belief state;
    Index unit_roots;  // That no observation has pinned down yet.
    Index complete;  // Periods in a row with no gap. After as many as there are states, none will.
  };

  // What the adjoint needs of a period.
  struct Step {
    Belief moved;  // The last state's mean, and `M` times its covariances; `{}` if none was moved.
    Belief seen;   // By observable: its error, and its rows of the covariances before its update.
  };

  [[nodiscard]] Belief states_of(const Belief& joint) const {
    return {joint.mean.right_of(m_), joint.P.corner_from(m_),
            joint.is_diffuse() ? joint.infinite.corner_from(m_) : Matrix{}};
  }

  static Belief assigned(const Belief& target, const Belief& from) {
    assign(target.mean, from.mean);
    assign(target.P, from.P);
    if (from.is_diffuse()) assign(target.infinite, from.infinite);
    return {target.mean, target.P, from.is_diffuse() ? target.infinite : Matrix{}};
  }

  double run(Checkpoint& now, Index first, Index end, double* densities) {
    const Index size = space_.M.rows;
    Belief joint{blank(1, size), blank(size, size), blank(size, size)};
    double total = 0;
    steps_.clear();
    for (Index period = first; period < end && !std::isnan(total); ++period) {
      if (now.unit_roots <= 0 || now.complete >= space_.states) now.state.infinite = {};
      if (!now.state.is_diffuse()) joint.infinite = {};
      const Belief moved = predict(now.state, joint, period);
      steps_.push_back({moved, {blank(1, m_), blank(m_, size), {}}});
      if (joint.is_diffuse()) steps_.back().seen.infinite = blank(m_, size);
      const double density = observe(joint, steps_.back().seen, period, now.unit_roots);
      if (densities != nullptr) densities[period] = density;
      if (period >= data_.presample || std::isnan(density)) total += density;
      now.state = states_of(joint);
      now.complete = data_.gaps(period) == 0 ? now.complete + 1 : 0;
    }
    return total;
  }

  [[nodiscard]] Belief predict(const Belief& state, const Belief& joint, Index period) const {
    if (state.P.rows == joint.P.rows) {
      assigned(joint, state);
      return {};
    }
    const auto move = [&](const Matrix& P, const Matrix& result) {
      const Matrix MP = blank(space_.M.rows, space_.states);
      const Temporaries temporaries;
      assign(MP, transposed(space_.advanced(P)));
      space_.advance(MP, result);
      symmetrise(result);
      return MP;
    };
    const Belief moved{copy(state.mean), move(state.P, joint.P),
                       joint.is_diffuse() ? move(state.infinite, joint.infinite) : Matrix{}};
    space_.advance(moved.mean, joint.mean);
    add(joint.P, Q_);
    if (scaled_.rows > 0) {
      const Temporaries temporaries;
      const Matrix loadings = scaled_loadings(period);
      add_product(joint.P, t(loadings), loadings);
    }
    return moved;
  }

  [[nodiscard]] Matrix scaled_loadings(Index period) const {
    const Matrix loadings = blank(scaled_.rows, scaled_.cols);
    for (Index k = 0; k < scaled_.rows; ++k) {
      assign(loadings.row(k), scaled_.row(k), scales_.values[period * scaled_.rows + k]);
    }
    return loadings;
  }

  void pull_back_scales(Index period, const Matrix& P_bar) const {
    const Matrix half = scaled_loadings(period) * P_bar;
    for (Index k = 0; k < scaled_.rows; ++k) {
      const Index at = period * scaled_.rows + k;
      scales_.bar[at] = 2 * dot(half.row(k), scaled_.row(k));
      for (Index i = 0; i < scaled_.cols; ++i) {
        space_.N_bar(i, scales_.innovations[k]) += 2 * scales_.values[at] * half(k, i);
      }
    }
  }

  double observe(const Belief& joint, const Belief& seen, Index period, Index& unit_roots) const {
    const Temporaries temporaries;
    const Matrix before = blank(1, m_);
    for (Index j = 0; j < m_; ++j) before[j] = joint.P(j, j);
    double density = 0;
    for (Index j = 0; j < m_; ++j) {
      if (!data_.seen(period, j)) continue;
      const Matrix p = seen.P.row(j);
      assign(p, joint.P.row(j));
      if (joint.is_diffuse()) assign(seen.infinite.row(j), joint.infinite.row(j));
      const double error = seen.mean[j] = data_.deviation(period, j) - joint.mean[j], F = p[j];
      if (joint.is_diffuse() && seen.infinite(j, j) > kDiffuse) {
        const double infinite = seen.infinite(j, j);
        const Matrix gain = copy(seen.infinite.row(j), 1 / infinite), rest = p - copy(gain, F / 2);
        add(joint.mean, gain, error);
        add_product(joint.P, t(gain), rest, -1);
        add_product(joint.P, t(rest), gain, -1);
        add_product(joint.infinite, t(gain), gain, -infinite);
        density -= 0.5 * (kLog2Pi + std::log(infinite));
        --unit_roots;
      } else if (F > kSingular * before[j]) {
        add(joint.mean, p, error / F);
        add_product(joint.P, t(p), p, -1 / F);
        density -= 0.5 * (kLog2Pi + std::log(F) + error * error / F);
      } else {
        return kNaN;
      }
    }
    return density;
  }

  // Adds `row` to row `j` of a symmetric adjoint, with half of it in column `j`.
  static void add_to_row(const Matrix& bar, Index j, const Matrix& row) {
    for (Index i = 0; i < bar.rows; ++i) bar(i, j) += 0.5 * row[i];
    add(bar.row(j), row, 0.5);
  }

  void pull_back_observation(const Belief& seen, Index period, Index j, const Belief& bar) const {
    const Temporaries temporaries;
    const Matrix p = seen.P.row(j);
    const double weight = period >= data_.presample ? 1 : 0, error = seen.mean[j], F = p[j];
    const bool diffuse = seen.is_diffuse() && seen.infinite(j, j) > kDiffuse;
    const double variance = diffuse ? seen.infinite(j, j) : F;
    const Matrix gain = copy(diffuse ? seen.infinite.row(j) : p, 1 / variance);
    const Matrix pulled = gain * bar.P, p_bar = copy(pulled, -2);
    double error_bar = dot(bar.mean, gain);
    p_bar[j] += dot(gain, pulled);
    if (diffuse) {
      const Matrix gain_bar = copy(bar.mean, error), faded = gain * bar.infinite;
      add_product(gain_bar, p, bar.P, -2);
      add(gain_bar, pulled, 2 * F);
      const Matrix row_bar = copy(gain_bar, 1 / variance) - copy(faded, 2);
      row_bar[j] += dot(gain, faded) - (dot(gain_bar, gain) + 0.5 * weight) / variance;
      add_to_row(bar.infinite, j, row_bar);
    } else {
      add(p_bar, bar.mean, error / F);
      p_bar[j] += (0.5 * weight * (error * error / F - 1) - error_bar * error) / F;
      error_bar -= weight * error / F;
    }
    add_to_row(bar.P, j, p_bar);
    bar.mean[j] -= error_bar;
    data_.pull_back(period, j, error_bar);
  }

  // `bar` is the adjoint of this period's joint distribution after its updates, and becomes that of
  // the last period's.
  void pull_back_period(const Step& step, Index period, const Belief& bar) const {
    for (Index j = m_ - 1; j >= 0; --j) {
      if (data_.seen(period, j)) pull_back_observation(step.seen, period, j, bar);
    }
    if (step.moved.P.data == nullptr) return;
    const Temporaries temporaries;
    const auto move_back = [&](const Matrix& P_bar, const Matrix& MP) {
      space_.accumulate(P_bar, MP, 2);
      const Matrix half = transposed(space_.retreated(P_bar));
      clear(P_bar);
      space_.retreat(half, P_bar.corner_from(m_));
      symmetrise(P_bar);
    };
    add(Q_bar_, bar.P);
    if (scaled_.rows > 0) pull_back_scales(period, bar.P);
    move_back(bar.P, step.moved.P);
    if (step.moved.is_diffuse()) move_back(bar.infinite, step.moved.infinite);
    space_.accumulate(bar.mean, step.moved.mean);
    assign(bar.mean.right_of(m_), space_.retreated(bar.mean));
    clear(bar.mean.left(m_));
  }

  const StateSpace& space_;
  const Observations& data_;
  const Scales& scales_;
  Index m_;
  Matrix unscaled_, scaled_;  // `N` without the columns that have scales; and those, as rows.
  Matrix Q_, Q_bar_;          // The covariance that `unscaled_` gives.
  Index span_ = 0;  // The periods stored at once. Earlier ones are run again for the adjoint.
  std::vector<Checkpoint> checkpoints_;
  std::vector<Step> steps_;
};

}  // namespace dsge
