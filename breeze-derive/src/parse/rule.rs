//! Reads the validation rules of a field or a struct.

use super::args::{Arg, Args};
use super::places::{self, example};
use super::value::Value;
use crate::model::{Bounds, Constant, Rule, Test};

pub fn rules(args: &mut Args<'_>) -> Vec<Rule> {
    args.take_all(places::RULES).iter().filter_map(rule).collect()
}

fn rule(arg: &Arg<'_>) -> Option<Rule> {
    let with_value = |place, test: fn(Value<'_>) -> Option<Test>| {
        arg.value_and_options(place).map(|(value, options)| (test(value), options))
    };
    let with_options = |place, test: &dyn Fn(&mut Args<'_>) -> Option<Test>| {
        arg.options(place).map(|mut options| (test(&mut options), options))
    };
    let (test, mut options) = match arg.word.to_string().as_str() {
        "required" => with_options(&places::REQUIRED, &|options| {
            Some(Test::Required { allow_empty: options.flag("allow_empty").is_some() })
        }),
        "length" => with_options(&places::BOUNDED, &|options| bounds(arg, options, |v| v.count()).map(Test::Length)),
        "range" => with_options(&places::BOUNDED, &|options| bounds(arg, options, |v| v.bound()).map(Test::Range)),
        "max_length" => with_value(&places::PLAIN_RULE, |value| Some(Test::MaxLength(value.count()?.expr))),
        "pattern" => with_value(&places::PATTERN, |value| value.text().map(Test::Pattern)),
        "compare" => with_value(&places::PLAIN_RULE, |value| value.ident().map(Test::Compare)),
        "validate" => with_value(&places::VALIDATE, |value| value.function().map(Test::Function)),
        _ => with_options(&places::PLAIN_RULE, &|_| Some(Test::Format)),
    }?;
    let (message, name) = (options.text("message"), options.text("name"));
    let depends_on = options.idents("depends_on").unwrap_or_default();
    Some(Rule { word: arg.word.clone(), test: test?, message, name, depends_on })
}

fn bounds(arg: &Arg<'_>, options: &mut Args<'_>, read: fn(Value<'_>) -> Option<Constant>) -> Option<Bounds> {
    let sides = [options.take("min"), options.take("max")];
    if sides.iter().all(Option::is_none) {
        arg.errors.at(&arg.word, format!("`{}` needs `min`, `max` or both", arg.word), example(&arg.word.to_string()));
        return None;
    }
    let [min, max] = sides.map(|side| read(side?.value()?).map(Box::new));
    Some(Bounds { min, max })
}
