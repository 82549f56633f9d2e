// SPDX-License-Identifier: GPL-3.0-or-later
//
// The BCJR algorithm, with a lane for each phase. This mirrors
// python/blindsnr/kernels/numpy_trellis.py.

#include <gnuradio/blindsnr/kernels.h>

#include <algorithm>
#include <cmath>
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "trellis.cc"
#include <hwy/foreach_target.h>

#include "simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::blindsnr::HWY_NAMESPACE {

// LEAST_LIKELIHOOD in interface.py. A product of three such is still clear of the denormals.
constexpr float least_exponent = -40, least_likelihood = 0x1p-40f;
constexpr float log2_e = 1.44269504f;
constexpr std::size_t widest = most_phases + HWY_LANES(float);

HWY_INLINE Vector all(float value) {
    return hn::Set(Floats(), value);
}

HWY_INLINE Vector load(const float* from) {
    return hn::LoadU(Floats(), from);
}

HWY_INLINE void store(Vector values, float* to) {
    hn::StoreU(values, Floats(), to);
}

class Trellis {
public:
    Trellis(PhaseTrellis shape, std::size_t steps)
        : shape_(shape),
          lanes_(hn::Lanes(Floats())),
          width_((shape.phases + lanes_ - 1) / lanes_ * lanes_),
          likelihoods_(new float[steps * branch_count * width_]),
          forward_(new float[(steps + 1) * 2 * width_]) {
        for (std::size_t m = 0; m < shape.phases; ++m) {
            const double angle =
                2 * M_PI * static_cast<double>(m) / static_cast<double>(shape.phases);
            cosines_[m] = static_cast<float>(std::cos(angle));
            sines_[m] = static_cast<float>(std::sin(angle));
            ones_[m] = 1;
        }
        std::fill_n(forward_.get(), 2 * width_, 0.5f / static_cast<float>(shape.phases));
        std::copy_n(ones_, width_, backward_[0]);
        std::copy_n(ones_, width_, backward_[1]);
    }

    // Finds a step's likelihoods over their peak, and returns the logarithm of that.
    float weigh(std::size_t step, const Branch* metrics) {
        float peak = -INFINITY;
        for (std::size_t b = 0; b < branch_count; ++b) {
            const auto [cosine, sine, one] = metrics[b];
            peak = std::max(peak, std::sqrt(cosine * cosine + sine * sine) + one);
        }
        for (std::size_t b = 0; b < branch_count; ++b) {
            const Vector x = all(metrics[b].cosine * log2_e), y = all(metrics[b].sine * log2_e);
            const Vector constant = all((metrics[b].one - peak) * log2_e);
            for (std::size_t m = 0; m < width_; m += lanes_) {
                const Vector exponent =
                    hn::MulAdd(x, load(cosines_ + m), hn::MulAdd(y, load(sines_ + m), constant));
                const Vector power = exp2(hn::Max(exponent, all(least_exponent)));
                store(hn::Mul(power, load(ones_ + m)), likelihood(step, b) + m);
            }
        }
        return peak;
    }

    // Moves the forward probabilities on, and returns the sum that they had.
    float go_forward(std::size_t step) {
        float entering[2][widest], sums[2];
        for (std::size_t bit = 0; bit < 2; ++bit) {
            Vector sum = all(0);
            for (std::size_t m = 0; m < width_; m += lanes_) {
                const Vector from_zero =
                    hn::Mul(load(forward(step, 0) + m), load(likelihood(step, bit) + m));
                const Vector from_both = hn::MulAdd(load(forward(step, 1) + m),
                                                    load(likelihood(step, 2 + bit) + m), from_zero);
                store(from_both, entering[bit] + m);
                sum = hn::Add(sum, from_both);
            }
            sums[bit] = static_cast<float>(total(sum));
        }
        const float sum = sums[0] + sums[1];
        for (std::size_t bit = 0; bit < 2; ++bit) {
            const std::size_t from = bit && shape_.shift ? shape_.phases - shape_.shift : 0;
            move(entering[bit], from, sums[bit], 1 / sum, forward(step + 1, bit));
        }
        return sum;
    }

    // Moves the backward probabilities on, and writes the step's posteriors.
    void go_back(std::size_t step, Branch* posteriors) {
        float ahead[2][widest], sum = 0;
        for (std::size_t bit = 0; bit < 2; ++bit) {
            move(backward_[bit], bit * shape_.shift, backward_sums_[bit],
                 1 / (backward_sums_[0] + backward_sums_[1]), ahead[bit]);
        }
        for (std::size_t left = 0; left < 2; ++left) {
            std::fill_n(backward_[left], width_, 0.0f);
            Vector backward_sum = all(0);
            for (std::size_t b = 2 * left; b < 2 * left + 2; ++b) {
                Vector cosine = all(0), sine = all(0), one = all(0);
                for (std::size_t m = 0; m < width_; m += lanes_) {
                    const Vector onward =
                        hn::Mul(load(likelihood(step, b) + m), load(ahead[b % 2] + m));
                    store(hn::Add(load(backward_[left] + m), onward), backward_[left] + m);
                    backward_sum = hn::Add(backward_sum, onward);
                    const Vector joint = hn::Mul(onward, load(forward(step, left) + m));
                    cosine = hn::MulAdd(joint, load(cosines_ + m), cosine);
                    sine = hn::MulAdd(joint, load(sines_ + m), sine);
                    one = hn::Add(one, joint);
                }
                posteriors[b] = {static_cast<float>(total(cosine)), static_cast<float>(total(sine)),
                                 static_cast<float>(total(one))};
                sum += posteriors[b].one;
            }
            backward_sums_[left] = static_cast<float>(total(backward_sum));
        }
        const float scale = 1 / sum;
        for (Branch* each = posteriors; each < posteriors + branch_count; ++each) {
            *each = {each->cosine * scale, each->sine * scale, each->one * scale};
        }
    }

private:
    float* likelihood(std::size_t step, std::size_t branch) {
        return likelihoods_.get() + (step * branch_count + branch) * width_;
    }

    float* forward(std::size_t step, std::size_t bit) {
        return forward_.get() + (step * 2 + bit) * width_;
    }

    // Writes the `values` from the phase `from` on round the circle, once they have walked and
    // jumped. They add up to `sum`.
    void move(const float* values, std::size_t from, float sum, float scale, float* out) {
        // In three copies end to end, each phase lies beside its neighbours wherever one starts.
        for (std::size_t copy = 0; copy < 3; ++copy) {
            for (std::size_t m = 0; m < width_; m += lanes_) {
                store(load(values + m), unrolled_ + copy * shape_.phases + m);
            }
        }
        const float* first = unrolled_ + (from ? from : shape_.phases);
        const Vector stay = all(scale * (1 - 2 * shape_.walk - shape_.jump));
        const Vector walk = all(scale * shape_.walk);
        const Vector floor =
            all(scale * sum * shape_.jump / static_cast<float>(shape_.phases) + least_likelihood);
        for (std::size_t m = 0; m < width_; m += lanes_) {
            const Vector sides = hn::Add(load(first + m - 1), load(first + m + 1));
            store(hn::MulAdd(stay, load(first + m), hn::MulAdd(walk, sides, floor)), out + m);
        }
    }

    const PhaseTrellis shape_;
    // The phases are padded to whole vectors, and the likelihoods are 0 in the padding.
    const std::size_t lanes_, width_;
    const std::unique_ptr<float[]> likelihoods_, forward_;
    float cosines_[widest] = {}, sines_[widest] = {}, ones_[widest] = {};
    float backward_[2][widest], unrolled_[3 * widest] = {};
    float backward_sums_[2] = {static_cast<float>(shape_.phases),
                               static_cast<float>(shape_.phases)};
};

void trellis_pass(const Branch* metrics, std::size_t steps, PhaseTrellis shape, Branch* posteriors,
                  float* evidence) {
    Trellis trellis(shape, steps);
    for (std::size_t step = 0; step < steps; ++step) {
        evidence[step] = trellis.weigh(step, metrics + step * branch_count);
    }
    for (std::size_t step = 0; step < steps; ++step) {
        evidence[step] += std::log(trellis.go_forward(step) / 2);
    }
    for (std::size_t step = steps; step-- > 0;) {
        trellis.go_back(step, posteriors + step * branch_count);
    }
}

}  // namespace gr::blindsnr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::blindsnr {

HWY_EXPORT(trellis_pass);

void forward_backward(const Branch* metrics, std::size_t steps, PhaseTrellis trellis,
                      Branch* posteriors, float* evidence) {
    HWY_DYNAMIC_DISPATCH(trellis_pass)(metrics, steps, trellis, posteriors, evidence);
}

}  // namespace gr::blindsnr
#endif
