//! Reads the validation rules of a field or a struct.

use super::args::{Arg, Args};
use super::places::{self, example};
use super::value::Value;
use crate::model::{Bounds, Constant, Rule, Test};

pub fn rules(args: &mut Args<'_>) -> Vec<Rule> {
    args.take_all(places::RULES).iter().filter_map(rule).collect()
}

fn rule(arg: &Arg<'_>) -> Option<Rule> {
    // The options are read even if the test is malformed, so that their mistakes are reported too.
    let (test, mut options) = match arg.word.to_string().as_str() {
        "required" => {
            let mut options = arg.options(&places::REQUIRED)?;
            (Some(Test::Required { allow_empty: options.flag("allow_empty").is_some() }), options)
        }
        "length" => {
            let mut options = arg.options(&places::BOUNDED)?;
            (bounds(arg, &mut options, |value| value.count()).map(Test::Length), options)
        }
        "range" => {
            let mut options = arg.options(&places::BOUNDED)?;
            (bounds(arg, &mut options, |value| value.bound()).map(Test::Range), options)
        }
        "max_length" => {
            let (value, options) = arg.value_and_options(&places::PLAIN_RULE)?;
            (value.count().map(|max| Test::MaxLength(max.expr)), options)
        }
        "pattern" => {
            let (value, options) = arg.value_and_options(&places::PATTERN)?;
            (value.text().map(Test::Pattern), options)
        }
        "compare" => {
            let (value, options) = arg.value_and_options(&places::PLAIN_RULE)?;
            (value.ident().map(Test::Compare), options)
        }
        "validate" => {
            let (value, options) = arg.value_and_options(&places::VALIDATE)?;
            (value.function().map(Test::Function), options)
        }
        _ => (Some(Test::Format), arg.options(&places::PLAIN_RULE)?),
    };
    let message = options.text("message");
    let name = options.text("name");
    let depends_on = options.idents("depends_on").unwrap_or_default();
    Some(Rule { word: arg.word.clone(), test: test?, message, name, depends_on })
}

fn bounds(arg: &Arg<'_>, options: &mut Args<'_>, read: fn(Value<'_>) -> Option<Constant>) -> Option<Bounds> {
    let min = options.take("min");
    let max = options.take("max");
    if min.is_none() && max.is_none() {
        arg.errors.report(
            &arg.word,
            format!("`{}` needs `min`, `max` or both", arg.word),
            example(&arg.word.to_string()),
        );
        return None;
    }
    let read_side = |side: Option<Arg<'_>>| read(side?.value()?).map(Box::new);
    Some(Bounds { min: read_side(min), max: read_side(max) })
}
