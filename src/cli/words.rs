//! The words of a command that an option names.

use anyhow::Context;

/// Splits a command as a shell would, and expands nothing. A file's path may have spaces as it is,
/// and a Windows path keeps its backslashes.
pub fn split(command: &str) -> anyhow::Result<Vec<String>> {
    if std::path::Path::new(command).is_file() {
        return Ok(vec![command.to_owned()]);
    }
    shlex::split(&with_separators_escaped(command))
        .filter(|words| !words.is_empty())
        .context("--solver needs a command, with its quotes closed")
}

/// Nobody escapes a letter, so a backslash before one is a separator. So are the two that open the
/// path of a network share.
fn with_separators_escaped(command: &str) -> String {
    let starts_name =
        |text: &str| text.starts_with(|c: char| c.is_alphanumeric() || "._-".contains(c));
    let (mut escaped, mut quote, mut rest) = (String::new(), None, command.chars());
    while let Some(c) = rest.next() {
        let opens_word =
            escaped.chars().last().is_none_or(|last| last.is_whitespace() || last == '"');
        escaped.push(c);
        match c {
            '\\' if quote == Some('\'') => {}
            '\\' if starts_name(rest.as_str()) => escaped.push('\\'),
            '\\' if opens_word && rest.as_str().strip_prefix('\\').is_some_and(starts_name) => {
                escaped.push('\\')
            }
            '\\' => escaped.extend(rest.next()),
            '\'' | '"' if quote.is_none() => quote = Some(c),
            _ if quote == Some(c) => quote = None,
            _ => {}
        }
    }
    escaped
}
