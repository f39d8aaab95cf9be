//! Errors and warnings, shown as a compiler shows them.

use std::collections::btree_map::{BTreeMap, Entry};
use std::fmt;
use std::ops::Range;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use proxmesh_network::name_agents;

use crate::site::Site;
use crate::wording::quoted;

pub(crate) type Result<T> = std::result::Result<T, Diagnostic>;

/// How many bytes of a long line are shown before the guilty part, and from its start on.
const SHOWN_BEFORE: usize = 70;
const SHOWN_AFTER: usize = 90;

/// An error or a warning, with the line at fault. It may quote private data: show it to the owner only.
#[derive(Clone)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone)]
struct Details {
    is_warning: bool,
    message: String,
    site: Site,
    agents: Vec<String>,
    notes: Vec<String>,
}

impl Diagnostic {
    pub(crate) fn new(site: &Site, message: impl Into<String>) -> Self {
        let (site, message) = (site.clone(), message.into());
        Self(Box::new(Details { is_warning: false, message, site, agents: Vec::new(), notes: Vec::new() }))
    }

    /// About some bytes of the formula that is written at `site`.
    pub(crate) fn in_formula(
        site: &Site,
        formula: &str,
        bytes: Option<&Range<usize>>,
        message: &str,
    ) -> Self {
        // A formula that was given as a tree has had no text so far.
        let site = &site.keys().map_or_else(|| site.clone(), |keys| Site::given(keys, formula.into()));
        let Some(bytes) = bytes else { return Self::new(site, message) };
        match (site.within(formula, bytes), formula.get(bytes.clone())) {
            (Some(site), _) => Self::new(&site, message),
            (None, None | Some("")) => Self::new(site, message),
            (None, Some(part)) => Self::new(site, message).note(format!("this is about {}", quoted(part))),
        }
    }

    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub(crate) fn for_agent(mut self, name: &str) -> Self {
        self.0.agents = vec![name.to_owned()];
        self
    }

    pub(crate) fn into_warning(mut self) -> Self {
        self.0.is_warning = true;
        self
    }

    /// The cause alone, without place or agent.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn is_warning(&self) -> bool {
        self.0.is_warning
    }

    /// The file, and the line unless it is about the file as a whole.
    pub fn place(&self) -> Option<(&Path, Option<usize>)> {
        let site = &self.0.site;
        Some((site.path()?, (site.span != (0..0)).then(|| Excerpt::of(site).line)))
    }

    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// The way to the value at fault, if that was given in memory. An item of a list has its index for a key.
    pub fn keys(&self) -> Option<&[String]> {
        self.0.site.keys()
    }

    /// Joins those that differ only in their agent, and keeps the order of first appearance.
    pub fn merge_alike(diagnostics: Vec<Self>) -> Vec<Self> {
        let mut merged: Vec<Self> = Vec::new();
        let mut places = BTreeMap::new();
        for diagnostic in diagnostics {
            let Details { is_warning, message, site, notes, .. } = &*diagnostic.0;
            let place = (site.label(), site.span.start, site.span.end);
            match places.entry((*is_warning, message.clone(), notes.clone(), place)) {
                Entry::Vacant(entry) => {
                    entry.insert(merged.len());
                    merged.push(diagnostic);
                }
                Entry::Occupied(entry) => merged[*entry.get()].0.agents.extend(diagnostic.0.agents),
            }
        }
        merged
    }

    /// The cause, and the agents that it is about.
    pub fn title(&self) -> String {
        const NAMED: usize = 4;
        let Details { message, agents, .. } = &*self.0;
        if agents.is_empty() {
            return message.clone();
        }
        format!("{}: {message}", name_agents(agents.iter().map(|name| format!("`{name}`")), NAMED))
    }
}

/// The line on which a site starts, cut to a readable length.
struct Excerpt {
    line: usize,
    column: usize,
    text: String,
    guilty: Range<usize>,
}

impl Excerpt {
    fn of(site: &Site) -> Self {
        let content = site.content();
        // A fault at the very end belongs to the last line that holds something.
        let start = content.floor_char_boundary(site.span.start.min(content.trim_end().len()));
        let line_start = content[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = content[start..].find('\n').map_or(content.len(), |at| start + at);
        let from = content.floor_char_boundary(start.saturating_sub(SHOWN_BEFORE)).max(line_start);
        let to = content.floor_char_boundary(start + SHOWN_AFTER).min(line_end);
        let end = content.floor_char_boundary(site.span.end).clamp(start, to);
        let dots = |cut: bool| if cut { "..." } else { "" };
        let (before, after) = (dots(from > line_start), dots(to < line_end));
        Self {
            line: content[..start].matches('\n').count() + 1,
            column: content[line_start..start].chars().count() + 1,
            text: format!("{before}{}{after}", &content[from..to]),
            guilty: before.len() + start - from..before.len() + end - from,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { is_warning, site, notes, .. } = &*self.0;
        let level = if *is_warning { Level::WARNING } else { Level::ERROR };
        let mut group = Group::with_title(level.primary_title(self.title()));
        let origin = Origin::path(site.label());
        if site.span == (0..0) {
            group = group.element(origin);
        } else {
            let Excerpt { line, column, text, guilty } = Excerpt::of(site);
            let in_file = site.path().is_some();
            let snippet = Snippet::source(text).line_start(line).line_numbering(in_file);
            group = group
                .element(if in_file { origin.line(line).char_column(column) } else { origin })
                .element(snippet.annotation(AnnotationKind::Primary.span(guilty)));
        }
        group = group.elements(notes.iter().map(|note| Level::NOTE.message(note)));
        // The excerpt is cut already, so the renderer need not cut it again.
        let rendered = Renderer::plain().term_width(1000).render(&[group]);
        // Only the origin knows the column in the uncut line. The snippet's own heading stays blank.
        let lines: Vec<&str> = rendered.lines().filter(|line| line.trim() != ":::").collect();
        f.write_str(&lines.join("\n"))
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Diagnostic {}
