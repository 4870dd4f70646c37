// Reads the PTX that nvcc writes.
#include <algorithm>
#include <cctype>
#include <cstring>
#include <set>
#include <utility>

#include "program.hpp"

namespace ptx {
namespace {

/// Sets each instruction's `join` to its immediate post-dominator.
void find_joins(std::vector<Instruction>& code) {
  const int last = static_cast<int>(code.size()) - 1;
  std::vector<std::vector<int>> after(last + 1), before(last + 1);
  for (int i = 0; i < last; ++i) {
    if (code[i].action == Action::trap) continue;
    if (code[i].action == Action::branch) after[i].push_back(code[i].target);
    if (code[i].action != Action::branch || code[i].guard >= 0) after[i].push_back(i + 1);
    for (const int next : after[i]) before[next].push_back(i);
  }
  std::vector<int> order, rank(last + 1, -1), join(last + 1, -1);
  const std::function<void(int)> visit = [&](int i) {
    rank[i] = 0;
    for (const int earlier : before[i])
      if (rank[earlier] < 0) visit(earlier);
    rank[i] = static_cast<int>(order.size());
    order.push_back(i);
  };
  visit(last);
  join[last] = last;
  for (bool changed = true; std::exchange(changed, false);) {
    for (auto i = order.rbegin() + 1; i != order.rend(); ++i) {
      int common = -1;
      for (int next : after[*i]) {
        if (join[next] < 0) continue;
        while (common >= 0 && common != next)
          rank[common] < rank[next] ? common = join[common] : next = join[next];
        common = next;
      }
      changed |= std::exchange(join[*i], common) != common;
    }
  }
  for (int i = 0; i < last; ++i) code[i].join = join[i] < 0 ? last : join[i];
}

class Parser {
 public:
  explicit Parser(std::string_view text) : text_(text) {}
  [[nodiscard]] int line() const { return line_; }

  Program read_module() {
    for (take(); !token_.empty() && token_ != ".section";) {
      const std::string word = take();
      if (word == ".entry" || word == ".func") {
        read_function(word == ".entry");
      } else if (word == ".extern" && accept(".shared")) {
        int unused = 0;
        declare(shared, unused);
      } else if (word != ".visible" && word != ".weak" && word != ";") {
        throw std::runtime_error("unknown directive " + word);
      }
    }
    for (Function& function : program_.functions) {
      for (Instruction& it : function.code)
        if (it.action == Action::call) it.target = find(functions_, it.target_name);
    }
    return std::move(program_);
  }

 private:
  struct Symbol {
    Space space;
    Slot slot;
  };

  template <class Value>
  static Value find(const std::map<std::string, Value>& map, const std::string& name) {
    if (!map.contains(name)) throw std::runtime_error("unknown name " + name);
    return map.at(name);
  }

  /// Returns the current token and finds the next.
  std::string take() {
    static const std::set<std::string_view> skipped{".version", ".target",      ".address_size",
                                                    ".loc",     ".file",        ".pragma",
                                                    ".maxntid", ".minnctapersm"};
    const auto in_word = [](char c) { return std::isalnum(c) || std::strchr("_$%.-", c); };
    for (;;) {
      for (; at_ < text_.size() && std::isspace(text_[at_]); ++at_) line_ += text_[at_] == '\n';
      const std::size_t first = at_;
      while (at_ < text_.size() && in_word(text_[at_])) ++at_;
      if (at_ == first && at_ < text_.size()) ++at_;
      const std::string_view word = text_.substr(first, at_ - first);
      if (word != "/" && !skipped.contains(word)) return std::exchange(token_, std::string(word));
      at_ = std::min(text_.find('\n', at_), text_.size());
    }
  }
  bool accept(const char* word) {
    if (token_.empty()) throw std::runtime_error("the text ends early");
    return token_ == word && !take().empty();
  }
  void expect(const char* word) {
    if (!accept(word)) throw std::runtime_error("expected " + (word + (", not " + token_)));
  }

  /// Reads [.align N] .type name [[count]], and places it after `used` bytes.
  Slot declare(Space space, int& used) {
    const int alignment = accept(".align") ? std::stoi(take()) : 1;
    const int width = std::stoi(take().substr(2)) / 8;
    const std::string name = take();
    int count = 1;
    if (accept("[") && !accept("]")) count = std::stoi(take()), expect("]");
    const int unit = std::max(alignment, width);
    const Slot slot{(used + unit - 1) / unit * unit, width * count};
    used = slot.offset + slot.bytes;
    symbols_[name] = {space, slot};
    return slot;
  }

  void read_function(bool kernel) {
    Function function;
    function.kernel = kernel;
    int used = 0, constants = 0;
    if (accept("(")) expect(".param"), function.result = declare(local, used), expect(")");
    function.name = take();
    for (expect("("); !accept(")"); accept(",")) {
      expect(".param");
      function.parameters.push_back(kernel ? declare(constant, constants) : declare(local, used));
    }
    if (accept(";")) return;

    variables_.clear();
    std::map<std::string, int> labels;
    std::vector<int> scopes;
    do {
      function.frame_bytes = std::max(function.frame_bytes, (used + 15) / 16 * 16);
      if (accept("{")) {
        scopes.push_back(used);
      } else if (accept("}")) {
        used = scopes.back();
        scopes.pop_back();
      } else if (accept(".reg")) {
        while (!accept(";")) declared_.insert(take());
      } else if (accept(".param") || accept(".local")) {
        declare(local, used), expect(";");
      } else if (token_.starts_with("$")) {
        labels[take()] = static_cast<int>(function.code.size()), expect(":");
      } else {
        function.code.push_back(read_instruction());
      }
    } while (!scopes.empty());

    labels[""] = static_cast<int>(function.code.size());  // Where `ret` goes.
    function.code.emplace_back();
    for (Instruction& it : function.code)
      if (it.action == Action::branch) it.target = find(labels, it.target_name);
    find_joins(function.code);
    function.variables = static_cast<int>(variables_.size());
    functions_[function.name] = static_cast<int>(program_.functions.size());
    program_.functions.push_back(std::move(function));
  }

  Operand literal(u64 bits) {
    const auto [place, added] = literals_.emplace(bits, literals_.size());
    if (added) program_.literals.push_back(bits);
    return {Operand::literal, place->second};
  }

  Operand operand(const std::string& word) {
    static const std::map<std::string, int> special{{"%tid.x", thread_index},
                                                    {"%ntid.x", block_size},
                                                    {"%ctaid.x", block_index},
                                                    {"%nctaid.x", grid_size},
                                                    {"%clock64", clock}};
    if (word.starts_with("0f") || word.starts_with("0d"))
      return literal(std::stoull(word.substr(2), nullptr, 16));
    if (std::isdigit(word[0]) || word[0] == '-') return literal(std::stoull(word, nullptr, 0));
    if (declared_.contains(word) ||
        declared_.contains(word.substr(0, word.find_last_not_of("0123456789") + 1)))
      return {Operand::variable, variables_.emplace(word, variables_.size()).first->second};
    if (!symbols_.contains(word)) return {Operand::special, find(special, word)};
    return literal(symbols_.at(word).slot.offset);
  }

  Instruction read_instruction() {
    Instruction it;
    it.line = line_;
    if (accept("@")) it.negated = accept("!"), it.guard = operand(take()).index;
    it.opcode = take();
    if (it.opcode.starts_with("bra")) it.target_name = take();
    if (it.opcode.starts_with("call")) {
      if (accept("(")) it.result = find(symbols_, take()).slot, expect(")"), expect(",");
      it.target_name = take();
      for (expect(","), expect("("); !accept(")"); accept(","))
        it.arguments.push_back(find(symbols_, take()).slot);
    }
    const auto in_frame = [&] {
      return symbols_.contains(token_) && symbols_[token_].space == local;
    };
    for (bool first = !it.opcode.starts_with("bar."); !accept(";"); first = false, accept(",")) {
      std::vector<Operand>& list = first ? it.out : it.in;
      if (accept("[")) {
        if (in_frame()) it.space = local, it.offset = symbols_[take()].slot.offset;
        it.in.push_back(it.space == local ? Operand{Operand::special, frame_base}
                                          : operand(take()));
        if (accept("+")) it.offset += std::stoll(take());
        expect("]");
      } else if (accept("{")) {
        for (; !accept("}"); accept(",")) list.push_back(operand(take()));
      } else {
        if (in_frame()) list.push_back({Operand::special, frame_base}), it.offset = 1;
        do list.push_back(operand(take()));
        while (accept("|"));
      }
    }
    decode(it);
    if (it.opcode.starts_with("cvta")) it.in.push_back(literal(u64(it.space) << space_shift));
    return it;
  }

  std::string_view text_;
  std::size_t at_ = 0;
  int line_ = 1;
  std::string token_;
  Program program_;
  std::set<std::string> declared_;
  std::map<std::string, Symbol> symbols_;
  std::map<std::string, int> variables_, functions_;
  std::map<u64, int> literals_;
};

}  // namespace

std::shared_ptr<const Program> parse(std::string_view text) {
  Parser parser(text);
  try {
    return std::make_shared<Program>(parser.read_module());
  } catch (const std::exception& error) {
    throw std::runtime_error("PTX line " + std::to_string(parser.line()) + ": " + error.what());
  }
}

}  // namespace ptx
