#include <cmath>
#include <limits>

#include "c/handles.hpp"

namespace nksvd::c {
namespace {

template <class Visit>
void each_option(nksvd_options& options, Visit visit) {
  visit("method", options.method);
  visit("noise", options.noise);
  visit("noise_std", options.noise_std);
  visit("lines", options.lines);
  visit("max_lines", options.max_lines);
  visit("false_alarm", options.false_alarm);
  visit("effort", options.effort);
  visit("first_pass", options.first_pass);
  visit("decay", options.decay);
  visit("drift", options.drift);
  visit("initial_atoms", options.paper.initial_atoms);
  visit("oversampling", options.paper.oversampling);
  visit("error_bound", options.paper.error_bound);
  visit("newton_steps", options.paper.newton_steps);
  visit("max_iterations", options.paper.max_iterations);
  visit("tolerance", options.paper.tolerance);
  visit("backend", options.backend);
  visit("threads", options.threads);
  visit("device", options.cuda.device);
  visit("memory_budget", options.cuda.memory_budget);
  visit("precision", options.single);
  visit("sample_rate", options.sample_rate);
}

/// A number or a word on its way into the option of that name. The estimator checks the ranges.
class Setting {
 public:
  Setting(std::string_view name, double number, std::string_view word)
      : name_(name), number_(number), word_(word) {}

  void apply(nksvd_options& options) const {
    std::string known;
    bool found = false;
    each_option(options, [&](std::string_view name, auto& field) {
      (known += known.empty() ? "" : ", ") += name;
      if (name == name_) put(field);
      found = found || name == name_;
    });
    if (!found)
      throw std::invalid_argument("there is no option '" + name_ + "'; there are " + known);
  }

 private:
  void require(bool holds, const std::string& what) const {
    if (!holds) throw std::invalid_argument(name_ + " must be " + what);
  }

  template <class T>
  void put(T& field) const {
    constexpr bool truth = std::is_same_v<T, bool>;
    using Limits = std::numeric_limits<T>;
    require(!Limits::is_integer ? !std::isnan(number_)
                                : number_ == std::rint(number_) && number_ >= Limits::lowest() &&
                                      number_ < std::ldexp(1, Limits::digits),
            truth                ? "true or false"
            : Limits::is_integer ? "a whole number within its range"
                                 : "a number");
    field = static_cast<T>(number_);
  }
  template <class T>
  void put(std::optional<T>& field) const {
    T value{};
    put(value);
    field = value;
  }

  template <class T>
  void choose(
      T& field,
      std::initializer_list<std::pair<std::string_view, std::type_identity_t<T>>> choices) const {
    std::string words;
    for (const auto& [word, value] : choices) {
      if (word == word_) return void(field = value);
      (words += words.empty() ? "one of " : ", ") += word;
    }
    require(false, words);
  }
  void put(Method& field) const {
    choose(field, {{"refined", Method::refined}, {"paper", Method::paper}});
  }
  void put(Noise& field) const {
    choose(field,
           {{"auto", Noise::automatic}, {"white", Noise::white}, {"coloured", Noise::coloured}});
  }
  void put(Backend& field) const {
    choose(field, {{"auto", Backend::automatic}, {"cpu", Backend::cpu}, {"cuda", Backend::cuda}});
  }
  void put(std::optional<bool>& single) const {
    choose(single, {{"auto", std::nullopt}, {"single", true}, {"double", false}});
  }

  std::string name_;
  double number_;
  std::string_view word_;
};

}  // namespace
}  // namespace nksvd::c

namespace c = nksvd::c;

nksvd_error nksvd_options_create(nksvd_options** options) {
  return c::create(options, [] { return nksvd_options(); });
}

nksvd_error nksvd_options_set_number(nksvd_options* options, const char* name, double value) {
  return c::guard(
      [&] { c::Setting(c::given(name, "name"), value, "").apply(*c::given(options, "options")); });
}

nksvd_error nksvd_options_set_word(nksvd_options* options, const char* name, const char* word) {
  return c::guard([&] {
    c::Setting(c::given(name, "name"), NAN, c::given(word, "word"))
        .apply(*c::given(options, "options"));
  });
}

nksvd_error nksvd_options_set_stream(nksvd_options* options, void* stream) {
  return c::guard([&] { c::given(options, "options")->cuda.stream = stream; });
}

nksvd_error nksvd_options_set_progress(nksvd_options* options, nksvd_progress progress,
                                       void* context) {
  return c::guard([&] {
    c::given(options, "options")->progress = nullptr;
    if (progress != nullptr)
      options->progress = [=](std::ptrdiff_t done, std::ptrdiff_t total) {
        return progress(context, done, total) != 0;
      };
  });
}

void nksvd_options_destroy(nksvd_options* options) { delete options; }
