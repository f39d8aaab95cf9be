//! Graphviz's DOT. Subgraphs are flattened, and of the attributes only an edge's `dir` is read.

use super::GraphFile;
use super::builder::Builder;
use super::scanner::Scanner;
use crate::data::error::Result;

/// The deepest nesting of subgraphs, which bounds the parser's recursion.
const MAX_DEPTH: usize = 64;

pub(super) fn recognises(text: &str) -> bool {
    Parser::open(text).is_ok()
}

pub(super) fn parse(text: &str, one_way: bool) -> Result<GraphFile> {
    let mut parser = Parser::open(text)?;
    parser.builder = Builder::new(one_way);
    parser.statements(0, Direction::Forward)?;
    if !parser.scanner.rest().is_empty() {
        return Err(parser.scanner.expected("the file to end after one graph"));
    }
    parser.builder.finish()
}

/// Which way a digraph's `a -> b` goes.
#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Forward,
    Back,
    Both,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    builder: Builder,
    is_digraph: bool,
}

impl<'a> Parser<'a> {
    /// Reads up to and including the opening brace.
    fn open(text: &'a str) -> Result<Self> {
        let mut parser = Self { scanner: Scanner::new(text), builder: Builder::default(), is_digraph: false };
        parser.keyword("strict");
        parser.is_digraph = parser.keyword("digraph");
        if !parser.is_digraph && !parser.keyword("graph") {
            return Err(parser.scanner.expected("DOT's `graph {`"));
        }
        parser.open_body()?;
        Ok(parser)
    }

    fn open_body(&mut self) -> Result<()> {
        if !self.scanner.rest().starts_with('{') {
            self.name()?;
        }
        self.scanner.expect("{")
    }

    /// Reads up to and including the closing brace, and returns the nodes that it met.
    fn statements(&mut self, depth: usize, mut direction: Direction) -> Result<Vec<usize>> {
        let mut members = Vec::new();
        while !self.scanner.eat("}") {
            if self.scanner.rest().is_empty() {
                return Err(self.scanner.expected("`}`"));
            } else if self.keyword("edge") {
                direction = self.attributes(direction)?;
            } else if self.keyword("node") || self.keyword("graph") {
                self.attributes(direction)?;
            } else if !self.scanner.eat(";") && !self.assignment()? {
                members.extend(self.chain(depth, direction)?);
            }
        }
        Ok(members)
    }

    /// Skips `name = value`, if that comes next.
    fn assignment(&mut self) -> Result<bool> {
        let start = self.scanner.clone();
        if self.name().is_ok() && self.scanner.eat("=") {
            return self.name().map(|_| true);
        }
        self.scanner = start;
        Ok(false)
    }

    /// Reads `a`, `a -- b` or `a -- {b c} -- d` with its attributes, and returns the nodes.
    fn chain(&mut self, depth: usize, direction: Direction) -> Result<Vec<usize>> {
        let line = self.scanner.line();
        let (operator, wrong) = if self.is_digraph { ("->", "--") } else { ("--", "->") };
        let mut groups = vec![self.group(depth, direction)?];
        while self.scanner.eat(operator) {
            groups.push(self.group(depth, direction)?);
        }
        if self.scanner.rest().starts_with(wrong) {
            let kind = if self.is_digraph { "a directed" } else { "an undirected" };
            return Err(self
                .scanner
                .error(format!("{kind} graph writes its edges with `{operator}`, not `{wrong}`")));
        }
        let direction = self.attributes(direction)?;
        let directed = self.is_digraph && direction != Direction::Both;
        for pair in groups.windows(2) {
            self.builder.check_room(pair[0].len() * pair[1].len(), line)?;
            for (&from, &to) in pair[0].iter().flat_map(|from| pair[1].iter().map(move |to| (from, to))) {
                let ends = if direction == Direction::Back { (to, from) } else { (from, to) };
                self.builder.edge(ends, directed, line)?;
            }
        }
        Ok(groups.concat())
    }

    /// One end of an edge: a subgraph, or nodes between commas.
    fn group(&mut self, depth: usize, direction: Direction) -> Result<Vec<usize>> {
        let mut members = Vec::new();
        if self.keyword("subgraph") || self.scanner.rest().starts_with('{') {
            if depth == MAX_DEPTH {
                return Err(self.scanner.error(format!("subgraphs are nested more than {MAX_DEPTH} deep")));
            }
            self.open_body()?;
            members = self.statements(depth + 1, direction)?;
        } else {
            while members.is_empty() || self.scanner.eat(",") {
                members.push(self.node()?);
            }
        }
        members.sort_unstable();
        members.dedup();
        Ok(members)
    }

    fn node(&mut self) -> Result<usize> {
        let line = self.scanner.line();
        let name = self.name()?;
        // Ports say only where an edge is drawn.
        while self.scanner.eat(":") {
            self.name()?;
        }
        self.builder.node(&name, line)
    }

    /// Reads any lists in brackets, and returns the direction as they leave it.
    fn attributes(&mut self, mut direction: Direction) -> Result<Direction> {
        while self.scanner.eat("[") {
            while !self.scanner.eat("]") {
                let key = self.name()?;
                let value = if self.scanner.eat("=") { self.name()? } else { String::new() };
                direction = match (key.as_str(), value.as_str()) {
                    ("dir", "both" | "none") => Direction::Both,
                    ("dir", "back") => Direction::Back,
                    ("dir", _) => Direction::Forward,
                    _ => direction,
                };
                self.scanner.take_while(|c| c == ',' || c == ';');
            }
        }
        Ok(direction)
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let mut ahead = self.scanner.clone();
        let found = ahead.take_while(is_in_word).is_some_and(|word| word.eq_ignore_ascii_case(keyword));
        if found {
            self.scanner = ahead;
        }
        found
    }

    /// A word, a number, strings joined by `+`, or HTML in angle brackets.
    fn name(&mut self) -> Result<String> {
        let rest = self.scanner.rest();
        if rest.starts_with('"') {
            let mut name = self.string()?;
            while self.scanner.eat("+") {
                name += &self.string()?;
            }
            return Ok(name);
        }
        if rest.starts_with('<') {
            return self.html();
        }
        if rest.starts_with(['“', '”', '„', '‘', '–', '—']) {
            return Err(self.scanner.expected("a plain `\"` or `--`, not a word processor's"));
        }
        // A minus starts a negative number, but only where a name may start: `a-b` is no name.
        let sign = usize::from(rest.starts_with('-'));
        match rest[sign..].find(|c| !is_in_word(c)).unwrap_or(rest.len() - sign) {
            0 => Err(self.scanner.expected("a name")),
            length
                if rest[sign + length..]
                    .strip_prefix('-')
                    .is_some_and(|after| after.starts_with(is_in_word)) =>
            {
                Err(self
                    .scanner
                    .error("a name with `-` in it needs double quotes, and an edge is written `a -- b`"))
            }
            length => Ok(self.scanner.take(sign + length).to_owned()),
        }
    }

    fn string(&mut self) -> Result<String> {
        let inside =
            self.scanner.rest().strip_prefix('"').ok_or_else(|| self.scanner.expected("a string"))?;
        let mut escaped = false;
        let closes = |c| {
            let closes = c == '"' && !escaped;
            escaped = c == '\\' && !escaped;
            closes
        };
        let length =
            inside.find(closes).ok_or_else(|| self.scanner.error("this string has no closing quote"))?;
        self.scanner.take(length + 2);
        Ok(inside[..length].replace("\\\"", "\"").replace("\\\r\n", "").replace("\\\n", ""))
    }

    fn html(&mut self) -> Result<String> {
        let mut depth = 0;
        let closes = |c| {
            depth += i64::from(c == '<') - i64::from(c == '>');
            depth == 0
        };
        let end =
            self.scanner.rest().find(closes).ok_or_else(|| self.scanner.error("this `<` has no `>`"))?;
        Ok(self.scanner.take(end + 1)[1..end].to_owned())
    }
}

fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '.' || !(c.is_ascii() || c.is_whitespace())
}
