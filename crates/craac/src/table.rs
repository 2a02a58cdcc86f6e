//! Text in aligned columns.

use std::collections::HashMap;
use std::hash::Hash;
use std::io::{self, Write};

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use crate::terminal::{STRONG, printable};

/// Rows under a heading. A column whose cells are all empty is left out.
pub(crate) struct Table {
    heading: Vec<Cell>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Default, Clone)]
pub(crate) struct Cell {
    text: String,
    style: Style,
}

impl Cell {
    pub(crate) fn styled(text: impl AsRef<str>, style: Style) -> Self {
        Self { text: printable(text.as_ref()).into(), style }
    }
}

impl<T: AsRef<str>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::styled(text, Style::new())
    }
}

impl Table {
    pub(crate) fn new(heading: impl IntoIterator<Item = impl AsRef<str>>, rows: Vec<Vec<Cell>>) -> Self {
        let heading = heading.into_iter().map(|title| Cell::styled(title, STRONG));
        let mut table = Self { heading: heading.collect(), rows };
        let is_filled = |column| table.column(column).any(|cell| !cell.text.is_empty());
        let filled: Vec<bool> = (0..table.heading.len()).map(is_filled).collect();
        for row in table.rows.iter_mut().chain([&mut table.heading]) {
            let mut is_kept = filled.iter();
            row.retain(|_| is_kept.next() == Some(&true));
        }
        table
    }

    pub(crate) fn write(&self, out: &mut impl Write, indent: &str) -> io::Result<()> {
        let widths = self.widths();
        let mut rows = [&self.heading].into_iter().chain(&self.rows);
        rows.try_for_each(|row| writeln!(out, "{indent}{}", padded(row, &widths).join("  ").trim_end()))
    }

    /// The cells are Markdown already. Only a `|`, which would end a cell, is escaped.
    pub(crate) fn write_markdown(mut self, out: &mut impl Write) -> io::Result<()> {
        self.rows.iter_mut().flatten().for_each(|cell| cell.text = cell.text.replace('|', "\\|"));
        let widths = self.widths();
        let rule = widths.iter().map(|width| "-".repeat(*width).into()).collect();
        let mut rows = [&self.heading, &rule].into_iter().chain(&self.rows);
        rows.try_for_each(|row| writeln!(out, "| {} |", padded(row, &widths).join(" | ")))
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &Cell> {
        self.rows.iter().filter_map(move |row| row.get(column))
    }

    fn widths(&self) -> Vec<usize> {
        let widest = |(column, title): (usize, &Cell)| {
            self.column(column).map(|cell| cell.text.width()).fold(title.text.width(), usize::max)
        };
        self.heading.iter().enumerate().map(widest).collect()
    }
}

fn padded(row: &[Cell], widths: &[usize]) -> Vec<String> {
    let pad = |(Cell { text, style }, width): (&Cell, &usize)| {
        format!("{style}{text}{style:#}{}", " ".repeat(width.saturating_sub(text.width())))
    };
    row.iter().zip(widths).map(pad).collect()
}

/// Groups the values by key. The keys keep the order in which they first appear.
pub(crate) fn group_by_key<K: Clone + Eq + Hash, V>(pairs: impl Iterator<Item = (K, V)>) -> Vec<(K, Vec<V>)> {
    let (mut indexes, mut groups) = (HashMap::new(), Vec::<(K, Vec<V>)>::new());
    for (key, value) in pairs {
        let index = *indexes.entry(key.clone()).or_insert(groups.len());
        match groups.get_mut(index) {
            Some((_, values)) => values.push(value),
            None => groups.push((key, vec![value])),
        }
    }
    groups
}
