//! Formulas over a few named numbers, such as step rules. No convexity rule applies to them.

use crate::arithmetic::{self, Binary, UNARY, Unary};
use crate::names;
use crate::syntax::{Call, Expr, FormulaError, Kind, Operator, Span, parse_formula};

const FOLDS: [(&str, Binary); 4] = [
    ("min", arithmetic::minimum),
    ("minimum", arithmetic::minimum),
    ("max", arithmetic::maximum),
    ("maximum", arithmetic::maximum),
];

/// A formula such as `min(step_max, 1 / sqrt(k + 1))`.
#[derive(Clone, Debug)]
pub struct ScalarFormula {
    root: Term,
    used: Vec<String>,
}

#[derive(Clone, Debug)]
enum Term {
    Number(f64),
    Input(usize),
    Apply(Unary, Box<Term>),
    Fold(Box<Term>, Vec<(Binary, Term)>),
}

impl ScalarFormula {
    /// Reads a formula in `names` and `pi`.
    pub fn parse(text: &str, names: &[&str]) -> Result<Self, FormulaError> {
        let formula = parse_formula(text)?;
        let root = Term::new(&formula, names)?;
        let mut used = Vec::new();
        formula.names(&mut |name, _| used.push(name.to_owned()));
        Ok(Self { root, used })
    }

    /// The value for one number per name, in the order given to [`parse`](Self::parse).
    ///
    /// It is NaN outside a function's domain, or if a number is missing.
    pub fn eval(&self, values: &[f64]) -> f64 {
        self.root.eval(values)
    }

    pub fn uses(&self, name: &str) -> bool {
        self.used.iter().any(|used| used == name)
    }
}

impl Term {
    fn new(formula: &Expr, names: &[&str]) -> Result<Self, FormulaError> {
        let refuse = |message: String| FormulaError::at(&formula.span, message);
        let arrays = || refuse("this formula works on single numbers only".into());
        match &formula.kind {
            Kind::Number(value) => Ok(Self::Number(*value)),
            Kind::Name(name) => match names.iter().position(|known| known == name) {
                Some(index) => Ok(Self::Input(index)),
                None if name == "pi" => Ok(Self::Number(std::f64::consts::PI)),
                None => Err(refuse(names::unknown("name", name, names.iter().copied().chain(["pi"])))),
            },
            Kind::Negate(inner) => Ok(Self::Apply(|u| -u, Box::new(Self::new(inner, names)?))),
            Kind::Chain(first, rest) => {
                let first = Box::new(Self::new(first, names)?);
                let rest = rest.iter().map(|(operator, operand)| {
                    Ok((binary(*operator).ok_or_else(arrays)?, Self::new(operand, names)?))
                });
                Ok(Self::Fold(first, rest.collect::<Result<_, _>>()?))
            }
            Kind::Call(call) => Self::call(call, &formula.span, names),
            _ => Err(arrays()),
        }
    }

    fn call(call: &Call, span: &Span, names: &[&str]) -> Result<Self, FormulaError> {
        let name = call.name.as_str();
        if let Some(keyword) = call.keywords.first() {
            return Err(FormulaError::at(&keyword.name_span, "arguments have no names in this formula"));
        }
        let takes = |count: &str| Err(FormulaError::at(span, format!("`{name}` takes {count}")));
        let term = |argument: &Expr| Self::new(argument, names);
        if let Some(function) = arithmetic::unary(name) {
            let [argument] = &call.arguments[..] else { return takes("one argument") };
            Ok(Self::Apply(function, Box::new(term(argument)?)))
        } else if name == "power" {
            let [base, exponent] = &call.arguments[..] else { return takes("two arguments") };
            Ok(Self::Fold(Box::new(term(base)?), vec![(libm::pow, term(exponent)?)]))
        } else if let Some(&(_, function)) = FOLDS.iter().find(|(known, _)| *known == name) {
            let (first, rest) = match &call.arguments[..] {
                [Expr { kind: Kind::List(items), .. }] if !items.is_empty() => (&items[0], &items[1..]),
                [first, rest @ ..] if !rest.is_empty() => (first, rest),
                _ => return takes("two or more arguments"),
            };
            let rest = rest.iter().map(|argument| Ok((function, term(argument)?)));
            Ok(Self::Fold(Box::new(term(first)?), rest.collect::<Result<_, _>>()?))
        } else {
            let known = UNARY.iter().map(|entry| entry.0).chain(FOLDS.map(|entry| entry.0)).chain(["power"]);
            Err(FormulaError::at(&call.name_span, names::unknown("function", name, known)))
        }
    }

    fn eval(&self, values: &[f64]) -> f64 {
        match self {
            Self::Number(value) => *value,
            Self::Input(index) => values.get(*index).copied().unwrap_or(f64::NAN),
            Self::Apply(function, argument) => function(argument.eval(values)),
            Self::Fold(first, rest) => rest
                .iter()
                .fold(first.eval(values), |left, (function, right)| function(left, right.eval(values))),
        }
    }
}

fn binary(operator: Operator) -> Option<Binary> {
    Some(match operator {
        Operator::Add => |a, b| a + b,
        Operator::Subtract => |a, b| a - b,
        Operator::Multiply => |a, b| a * b,
        Operator::Divide => |a, b| a / b,
        Operator::Remainder => arithmetic::remainder,
        Operator::Power => libm::pow,
        Operator::Product => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAMES: [&str; 2] = ["k", "step_max"];

    #[test]
    fn values_are_pythons() {
        for (text, expected) in [
            ("2 / (k + 1) ** 0.5", 1.0),
            ("min(step_max, 1 / sqrt(k + 1))", 0.25),
            ("max([1, k, 2])", 3.0),
            ("-2 ** 2", -4.0),
            ("2 ** -1", 0.5),
            ("2 ** 3 ** 2", 512.0),
            ("8 / 4 / 2 - 1 - 1", -1.0),
            ("-7 % k", 2.0),
            ("7 % -k", -2.0),
            ("1_000 + .5e1 + 2.", 1007.0),
            ("floor(pi) * sign(0) + power(k, 2)", 9.0),
        ] {
            assert_eq!(ScalarFormula::parse(text, &NAMES).unwrap().eval(&[3.0, 0.25]), expected, "{text}");
        }
    }

    #[test]
    fn a_nan_is_not_hidden_by_min() {
        for text in ["min(1, sqrt(k))", "min(sqrt(k), 1)"] {
            assert!(ScalarFormula::parse(text, &NAMES).unwrap().eval(&[-1.0, 0.0]).is_nan());
        }
    }

    #[test]
    fn tells_which_names_it_uses() {
        let formula = ScalarFormula::parse("step_max / 2", &NAMES).unwrap();
        assert!(formula.uses("step_max") && !formula.uses("k"));
    }

    #[test]
    fn errors_point_at_the_cause() {
        for (text, guilty, cause) in [
            ("stepmax / 2", "stepmax", "did you mean `step_max`"),
            ("1 / k ^ 2", "^", "`**`"),
            ("1 / (k + 1", "(", "never closed"),
            ("1 / sqr(k)", "sqr", "did you mean `sqrt`"),
            ("[1, 2]", "[1, 2]", "single numbers"),
            ("min(k)", "min(k)", "two or more"),
        ] {
            let error = ScalarFormula::parse(text, &NAMES).unwrap_err();
            assert!(error.message.contains(cause), "{text}: {error}");
            assert_eq!(&text[error.span.unwrap()], guilty);
        }
    }
}
