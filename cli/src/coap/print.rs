//! Shows responses.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use anyhow::{Result, anyhow};
use motenet_coap::client::Response;
use motenet_coap::wire::OptionFormat;

use crate::output::{self, Escaped, OutputFile};

/// The code and options, on standard error.
pub(super) fn head(response: &Response<'_>) {
    let mut line = format!("{} from {}", response.code(), response.peer());
    for (number, value) in response.options() {
        let name = number.name().map_or_else(|| format!("option {}", number.0), String::from);
        let shown = match (number.format(), response.uint(number)) {
            (OptionFormat::Uint, Some(uint)) => uint.to_string(),
            (OptionFormat::Text, _) => String::from_utf8_lossy(value).into(),
            _ => value.iter().map(|byte| format!("{byte:02x}")).collect(),
        };
        line += &format!(", {name}: {shown}");
    }
    output::warn(line);
}

/// An error response as the command's error.
pub(super) fn refusal(response: &Response<'_>) -> anyhow::Error {
    match String::from_utf8_lossy(response.payload()) {
        text if text.is_empty() || Some(&*text) == response.code().name() => response.code().into(),
        text => anyhow!("{}: {text}", response.code()),
    }
}

/// A whole body: as it is in a file or a pipe, and as harmless text on a terminal. `ends_line` is for
/// one of several.
pub(super) fn body(body: &[u8], file: Option<&Path>, ends_line: bool) -> Result<()> {
    if let Some(path) = file.filter(|path| *path != Path::new("-")) {
        let mut file = OutputFile::create(path)?;
        file.write_all(body)?;
        return file.commit();
    }
    let mut out = io::stdout().lock();
    if out.is_terminal() {
        String::from_utf8_lossy(body)
            .lines()
            .try_for_each(|line| writeln!(out, "{}", Escaped(line)))?;
    } else {
        out.write_all(body)?;
        if ends_line && !body.ends_with(b"\n") {
            out.write_all(b"\n")?;
        }
    }
    Ok(out.flush()?)
}

/// One group member's answer, on one line.
pub(super) fn member(response: &Response<'_>) -> io::Result<()> {
    let (text, cut) =
        (String::from_utf8_lossy(response.payload()), if response.more() { "..." } else { "" });
    writeln!(io::stdout(), "{}\t{}\t{}{cut}", response.peer(), response.code(), Escaped(&text))
}
