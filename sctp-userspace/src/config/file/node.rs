//! A TOML document in which every value knows where it was written.

use anyhow::{Error, Result, anyhow, bail};
use toml::de::DeValue;

use crate::config::error::nearest;
use crate::config::units::canonical;

#[derive(Clone, Debug)]
pub struct Node {
    origin: String,
    value: Value,
}

#[derive(Clone, Debug)]
enum Value {
    /// Numbers too, so that `50` and `"50"` are read by the same parser.
    Text(String),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

impl Node {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line = |offset: usize| ends.partition_point(|&end| end < offset);
        let origin = |offset: usize| format!("{name}:{}", line(offset) + 1);
        let table = toml::de::DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let written = text.lines().nth(line(offset)).unwrap_or_default();
            let message = error.message().replace(char::is_control, " ");
            anyhow!("{}: {message}{}", origin(offset), quoting_hint(written))
        })?;
        Self::convert(&DeValue::Table(table.into_inner()), 0, &origin)
    }

    fn convert(value: &DeValue, offset: usize, origin: &dyn Fn(usize) -> String) -> Result<Self> {
        let child =
            |it: &toml::Spanned<DeValue>| Self::convert(it.get_ref(), it.span().start, origin);
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => Value::Text(
                i128::from_str_radix(number.as_str(), number.radix())
                    .map_or_else(|_| number.to_string(), |it| it.to_string()),
            ),
            DeValue::Float(number) => Value::Text(number.to_string()),
            DeValue::Boolean(truth) => Value::Text(truth.to_string()),
            DeValue::Datetime(moment) => Value::Text(moment.to_string()),
            DeValue::Array(items) => Value::List(items.iter().map(child).collect::<Result<_>>()?),
            DeValue::Table(table) => {
                let mut written: Vec<_> = table.iter().collect();
                written.sort_by_key(|(key, _)| key.span().start);
                let mut seen = std::collections::HashSet::new();
                let mut entries = Vec::new();
                for (key, value) in written {
                    let (key, node) = (canonical(key.get_ref()), child(value)?);
                    if !seen.insert(key.clone()) {
                        return Err(node.error(format!("`{key}` is given twice: remove one")));
                    }
                    entries.push((key, node));
                }
                Value::Table(entries)
            }
        };
        let origin = origin(offset);
        Ok(Self { origin, value })
    }

    /// Replaces or adds the value at a place such as `path.0.rate`.
    pub fn assign(&mut self, place: &str, text: &str, origin: &str) -> Result<()> {
        let fresh = |value| Self {
            origin: origin.to_owned(),
            value,
        };
        let steps: Vec<String> = place.split('.').map(canonical).collect();
        if steps.len() > 8 {
            bail!("{origin}: no key lies that deep: name one like path.0.rate");
        }
        let mut node = self;
        for step in steps {
            let index = step.parse::<usize>().ok();
            if index.is_some() && matches!(&node.value, Value::Table(_)) {
                let lone = node.clone();
                node.value = Value::List(vec![lone]);
            }
            node = match (&mut node.value, index) {
                (Value::List(items), _) => {
                    let most = items.len();
                    let Some(index) = index.filter(|&index| index <= most) else {
                        bail!("{origin}: `{step}` is no place in that list: give 0 to {most}")
                    };
                    if index == most {
                        items.push(fresh(Value::Table(Vec::new())));
                    }
                    &mut items[index]
                }
                (Value::Table(entries), _) => {
                    let found = entries.iter().position(|(key, _)| *key == step);
                    let index = found.unwrap_or_else(|| {
                        entries.push((step, fresh(Value::Table(Vec::new()))));
                        entries.len() - 1
                    });
                    &mut entries[index].1
                }
                (Value::Text(_), _) => {
                    bail!("{origin}: a plain value has no `{step}`: leave it out")
                }
            };
        }
        *node = match DeValue::parse(text) {
            Ok(value) => Self::convert(value.get_ref(), 0, &|_| origin.to_owned())?,
            Err(_) => fresh(Value::Text(text.to_owned())),
        };
        Ok(())
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    pub fn error(&self, message: impl AsRef<str>) -> Error {
        let message = message.as_ref().replace(char::is_control, "?");
        anyhow!("{}: {message}", self.origin)
    }

    pub(super) fn text(&self, key: &str) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.error(format!(
                "`{key}` cannot be a table or a list: write key = value"
            ))),
        }
    }

    /// A plain value, or a list of them with commas between.
    pub(super) fn joined(&self, key: &str) -> Result<String> {
        let Value::List(items) = &self.value else {
            return self.text(key).map(str::to_owned);
        };
        let texts: Result<Vec<&str>> = items.iter().map(|it| it.text(key)).collect();
        Ok(texts?.join(","))
    }

    pub(super) fn entries(&self) -> Result<&[(String, Self)]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            Value::List(items) if items.len() == 1 => items[0].entries(),
            _ => Err(self.error("one table is needed here: write [name] or { key = value }")),
        }
    }

    /// The value of `key`, by a parser whose error is the cure.
    pub fn read<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T, String>) -> Result<T> {
        let text = self.text(key)?;
        parse(text).map_err(|cure| self.error(format!("`{key}` cannot be `{text}`: {cure}")))
    }

    /// This node as a table that has none but `keys`.
    pub fn table(&self, keys: &[&str]) -> Result<Table<'_>> {
        let entries = self.entries()?;
        match entries.iter().find(|(key, _)| !keys.contains(&&**key)) {
            Some((key, node)) => Err(node.error(format!(
                "unknown key `{key}`: the nearest is `{}`, of {}",
                nearest(key, keys.iter().copied()),
                keys.join(", ")
            ))),
            None => Ok(Table {
                node: self,
                entries,
            }),
        }
    }
}

/// The commonest slip in TOML is a bare `10Mbit`.
fn quoting_hint(line: &str) -> &'static str {
    match line.split_once('=') {
        Some((_, value)) if !value.contains('"') => {
            "; words and values with a unit need plain quotes, like \"50ms\""
        }
        _ => "",
    }
}

#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub node: &'a Node,
    entries: &'a [(String, Node)],
}

impl<'a> Table<'a> {
    pub fn child(&self, key: &str) -> Option<&'a Node> {
        let entry = self.entries.iter().find(|(name, _)| name == key);
        entry.map(|(_, node)| node)
    }

    /// The items under `key`. A lone value is a list of one.
    pub fn list(&self, key: &str) -> &'a [Node] {
        self.child(key).map_or(&[], |node| match &node.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(node),
        })
    }

    pub fn get<T>(
        &self,
        key: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>> {
        let node = self.child(key);
        node.map(|node| node.read(key, parse)).transpose()
    }

    pub fn require<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T, String>) -> Result<T> {
        let missing = || {
            self.node
                .error(format!("this table has no `{key}`: add it"))
        };
        self.get(key, parse)?.ok_or_else(missing)
    }
}
