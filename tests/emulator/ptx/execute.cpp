// One instruction of a warp. Lanes that part at a branch meet again at its post-dominator.
#include "executor.hpp"

namespace ptx {

Action Machine::step() {
  Frame& frame = warp_->frames.back();
  while (frame.paths.back().next == frame.paths.back().join) frame.paths.pop_back();
  const auto [index, join, active] = frame.paths.back();
  const Instruction& it = frame.function->code[frame.paths.back().next++];
  if (it.action == Action::leave) return leave(active), it.action;
  it_ = &it;
  Mask mask = active;
  u64 begin = warp_->run_start;
  if (it.guard >= 0) {
    const Register& guard = (*this)[{Operand::variable, it.guard}];
    EACH_LANE(active) {
      if (guard.undefined[lane] & 1) hazard("a branch on an undefined value");
      if ((guard.bits[lane] & 1) == it.negated) mask &= ~(1U << lane);
    }
    begin = std::max(begin, guard.ready);
  }
  bool uniform = mask == active || mask == 0;
  for (const Operand operand : it.in) {
    const Register& source = (*this)[operand];
    begin = std::max(begin, source.ready);
    if (operand.bank == Operand::literal || !uniform) continue;
    EACH_LANE(mask) uniform &= source.bits[lane] == source.bits[std::countr_zero(mask)];
  }

  // Within a straight run of code, an instruction waits only for its operands.
  Counts& counts = counts_[frame.function - program_.functions.data()][index];
  const bool ends_run = it.action >= Action::barrier;
  const u64 now =
      it.latency == 0 ? warp_->clock : std::max(warp_->clock, begin) + (ends_run ? it.latency : 1);
  counts.cycles += now - std::exchange(warp_->clock, now);
  if (ends_run) warp_->run_start = now;
  for (const Operand operand : it.out) (*this)[operand].ready = begin + it.latency;
  ++counts.issued, ++report_.issued_by_block[block_->index];
  counts.lanes += std::popcount(active);
  counts.uniform += uniform;
  counts.distinct += uniform ? 1 : std::popcount(active);

  if (it.action == Action::branch && mask == active) {
    frame.paths.back().next = it.target;
  } else if (it.action == Action::branch && mask != 0) {
    frame.paths.back().next = it.join;
    frame.paths.push_back({it.target, it.join, mask});
    frame.paths.push_back({index + 1, it.join, active & ~mask});
  } else if (mask != 0) {
    execute(it, mask, counts);
  }
  return it.action;
}

void Machine::execute(const Instruction& it, Mask mask, Counts& counts) {
  static const Register zero;
  const auto in = [&](std::size_t i) { return i < it.in.size() ? &(*this)[it.in[i]] : &zero; };
  const Register &a = *in(0), &b = *in(1), &c = *in(2), &d = *in(3);
  const auto put = [&](int i, Mask lane, u64 bits, int undefined) {
    Register& out = (*this)[it.out[i]];
    out.bits[lane] = bits, out.undefined[lane] = undefined;
  };
  switch (it.action) {
    case Action::compute:
    case Action::both:
    case Action::either: {
      const int width = it.type == 'p' ? 1 : it.width;
      EACH_LANE(mask) {
        const auto decides = [&](const Register& x) {
          return it.action != Action::compute && !(x.undefined[lane] & 1) &&
                 (x.bits[lane] & 1) == (it.action == Action::either);
        };
        const int any = a.undefined[lane] | b.undefined[lane] | c.undefined[lane];
        put(0, lane, it.function(a.bits[lane], b.bits[lane], c.bits[lane], d.bits[lane]),
            (any & ((1 << width) - 1)) && !decides(a) && !decides(b) ? 0xff : 0);
      }
      return;
    }
    case Action::copy:
    case Action::select:
      EACH_LANE(mask) {
        const Register& from = it.action == Action::copy || (c.bits[lane] & 1) ? a : b;
        put(0, lane, from.bits[lane], c.undefined[lane] & 1 ? 0xff : from.undefined[lane]);
      }
      return;
    case Action::unpack:
      EACH_LANE(mask) {
        const int half = it.width / 2;  // In bytes.
        const u64 low = (u64{1} << 8 * half) - 1;
        put(0, lane, a.bits[lane] & low, a.undefined[lane] & ((1 << half) - 1));
        put(1, lane, a.bits[lane] >> 8 * half & low, a.undefined[lane] >> half & ((1 << half) - 1));
      }
      return;
    case Action::shuffle: {
      const Register offered = a;
      counts.wavefronts += 1;
      EACH_LANE(mask) {
        const u64 from = it.function(lane, b.bits[lane], c.bits[lane] >> 8 & 31, 0);
        const auto members = Mask(d.bits[lane]);
        require((members & ~mask) == 0 && (members >> from & members >> lane & 1) &&
                    (c.bits[lane] & 31) == 31,
                "a shuffle that not every member reaches");
        put(0, lane, offered.bits[from], offered.undefined[from]);
        if (it.out.size() > 1) put(1, lane, 1, 0);
      }
      return;
    }
    case Action::vote: {
      u64 any = 0;
      EACH_LANE(mask) {
        require(Mask(b.bits[lane]) == mask, "a vote that not every member reaches");
        if (a.undefined[lane] & 1) hazard("a vote on an undefined value");
        any |= a.bits[lane] & 1;
      }
      EACH_LANE(mask) put(0, lane, any, 0);
      return;
    }
    case Action::barrier:
      require(mask == all, "a divergent barrier");
      warp_->waits_at = &it;
      return;
    case Action::warp_barrier:
      ++time_;
      EACH_LANE(mask) {
        require((Mask(a.bits[lane]) & ~mask) == 0, "a divergent warp barrier");
        warp_->partners[lane] = Mask(a.bits[lane]), warp_->met[lane] = time_;
      }
      return;
    case Action::trap:
      return require(false, "a trap");
    case Action::call:
      return enter(program_.functions[it.target], &it, mask);
    default:
      return access(it, mask, counts);
  }
}

}  // namespace ptx
