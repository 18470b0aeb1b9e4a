//! Paragraphs for a terminal, of 80 columns unless its width is known.

pub const COLUMNS: usize = 80;

/// `text` in lines that hang under the end of `lead`. Without text there is no line.
pub fn wrap(lead: &str, text: &str) -> String {
    wrap_within(COLUMNS, lead, text)
}

pub fn wrap_within(width: usize, lead: &str, text: &str) -> String {
    let indent = lead.chars().count();
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let fits =
            |line: &&mut String| indent + line.chars().count() + word.chars().count() < width;
        match lines.last_mut().filter(fits) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.to_owned()),
        }
    }
    let leads = std::iter::once(lead).chain(std::iter::repeat(""));
    leads
        .zip(lines)
        .map(|(lead, line)| format!("{lead:indent$}{line}\n"))
        .collect()
}
