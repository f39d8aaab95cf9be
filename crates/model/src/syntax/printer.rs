//! From a tree to its text, which the parser reads back as the same tree.
//!
//! Checkpoints of format 1 know a Python model by a fingerprint of this text, so its spelling must stay.

use super::parser::{RELATIONS, SUMS, TERMS};
use super::{Call, Comparison, Expr, Kind, Subscript};

/// Gives each part of a tree its span, whether or not it writes the text.
#[derive(Default)]
pub(super) struct Printer {
    text: Option<String>,
    bytes: usize,
    pub characters: usize,
    /// Whole numbers get a `.0`.
    keeps_point: bool,
}

impl Printer {
    pub fn measuring() -> Self {
        Self::default()
    }

    pub fn writing() -> Self {
        Self { text: Some(String::new()), ..Self::default() }
    }

    pub fn into_text(self) -> String {
        self.text.unwrap_or_default()
    }

    pub fn comparison(&mut self, Comparison { sides, relations }: &mut Comparison) {
        self.expr(&mut sides[0]);
        for (relation, side) in relations.iter().zip(&mut sides[1..]) {
            self.infix(symbol(&RELATIONS, relation).unwrap_or_default(), side);
        }
    }

    pub fn expr(&mut self, expr: &mut Expr) {
        let (start, keeps_point) = (self.bytes, std::mem::take(&mut self.keeps_point));
        self.put(if expr.is_bracketed { "(" } else { "" });
        match &mut expr.kind {
            Kind::Number(value) => self.put(&number(*value, keeps_point)),
            Kind::Name(name) => self.put(name),
            Kind::Text(text) if text.contains('"') => self.put(&format!("'{text}'")),
            Kind::Text(text) => self.put(&format!("\"{text}\"")),
            Kind::List(items) => self.items("[", items, "]", Self::expr),
            Kind::Tuple(items) if items.len() == 1 => self.items("(", items, ",)", Self::expr),
            Kind::Tuple(items) => self.items("(", items, ")", Self::expr),
            Kind::Negate(inner) => {
                self.put("-");
                self.expr(inner);
            }
            Kind::Chain(first, rest) => {
                self.expr(first);
                for (operator, operand) in rest {
                    self.infix(symbol(&SUMS, operator).or(symbol(&TERMS, operator)).unwrap_or("**"), operand);
                }
            }
            Kind::Transpose(inner) => {
                self.expr(inner);
                self.put(".T");
            }
            Kind::Index(source, subscripts) => {
                self.expr(source);
                self.items("[", subscripts, "]", Self::subscript);
            }
            Kind::Call(call) => self.call(call),
        }
        self.put(if expr.is_bracketed { ")" } else { "" });
        expr.span = start..self.bytes;
    }

    fn call(&mut self, Call { name, name_span, arguments, keywords }: &mut Call) {
        *name_span = self.bytes..self.bytes + name.len();
        self.put(name);
        self.items("(", arguments, "", |printer, argument| {
            // The order of a norm is written `3.0`.
            printer.keeps_point = name == "norm";
            printer.expr(argument);
        });
        self.put(if arguments.is_empty() || keywords.is_empty() { "" } else { ", " });
        self.items("", keywords, ")", |printer, keyword| {
            keyword.name_span = printer.bytes..printer.bytes + keyword.name.len();
            printer.put(&keyword.name);
            printer.put("=");
            printer.expr(&mut keyword.value);
        });
    }

    fn subscript(&mut self, subscript: &mut Subscript) {
        match subscript {
            Subscript::At(index) => self.expr(index),
            Subscript::Slice(parts, span) => {
                let (first, [start, stop, step]) = (self.bytes, &mut **parts);
                start.iter_mut().for_each(|start| self.expr(start));
                self.put(":");
                stop.iter_mut().for_each(|stop| self.expr(stop));
                if let Some(step) = step {
                    self.put(":");
                    self.expr(step);
                }
                *span = first..self.bytes;
            }
        }
    }

    fn infix(&mut self, symbol: &str, operand: &mut Expr) {
        [" ", symbol, " "].into_iter().for_each(|piece| self.put(piece));
        self.expr(operand);
    }

    fn items<T>(&mut self, open: &str, items: &mut [T], close: &str, item: impl Fn(&mut Self, &mut T)) {
        self.put(open);
        for (index, each) in items.iter_mut().enumerate() {
            self.put(if index == 0 { "" } else { ", " });
            item(self, each);
        }
        self.put(close);
    }

    fn put(&mut self, piece: &str) {
        self.bytes += piece.len();
        self.characters += piece.chars().count();
        self.text.iter_mut().for_each(|text| text.push_str(piece));
    }
}

fn symbol<T: PartialEq>(symbols: &[(&'static str, T)], meaning: &T) -> Option<&'static str> {
    symbols.iter().find(|(_, known)| known == meaning).map(|&(symbol, _)| symbol)
}

/// The shortest digits that give the same bits, as Python writes them.
fn number(value: f64, keeps_point: bool) -> String {
    let shortest = format!("{value:?}");
    match shortest.split_once('e').map(|(digits, power)| (digits, power.parse::<i32>())) {
        Some((digits, Ok(power))) => format!("{digits}e{power:+03}"),
        _ if keeps_point => shortest,
        _ => shortest.trim_end_matches(".0").into(),
    }
}
