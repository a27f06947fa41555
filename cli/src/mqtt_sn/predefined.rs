//! The file of predefined topics: an id and a name on each line.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use motenet_mqtt_sn::name;
use motenet_mqtt_sn::wire::TopicId;

const MAX_LEN: u64 = 4 << 20;
const SEPARATORS: [char; 4] = [',', ';', '=', ':'];

pub(super) fn read(path: &Path) -> Result<BTreeMap<TopicId, String>> {
    parse(&crate::text::read(path, MAX_LEN)?).with_context(|| path.display().to_string())
}

fn parse(text: &str) -> Result<BTreeMap<TopicId, String>> {
    let mut topics = BTreeMap::new();
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if !line.starts_with('#') && !line.chars().all(is_separator) {
            add(&mut topics, line).with_context(|| format!("line {number}"))?;
        }
    }
    Ok(topics)
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || SEPARATORS.contains(&character)
}

fn unquote(text: &str) -> &str {
    text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text)
}

fn add(topics: &mut BTreeMap<TopicId, String>, line: &str) -> Result<()> {
    let (id, rest) = line.split_at(line.find(is_separator).unwrap_or(line.len()));
    let (id, rest) = (unquote(id), rest.trim());
    let topic = unquote(rest.strip_prefix(SEPARATORS).unwrap_or(rest).trim());
    let number =
        id.strip_prefix("0x").map_or_else(|| id.parse(), |hex| u16::from_str_radix(hex, 16));
    let Ok(id @ 1..=0xfffe) = number else {
        bail!("expected an id from 1 to 65534 and then a topic, but the line starts with {id:.40}");
    };
    ensure!(!topic.is_empty(), "id {id} has no topic");
    ensure!(name::is_topic(topic), "the topic of id {id} holds +, # or a control character");
    match topics.insert(TopicId(id), topic.into()) {
        Some(earlier) if earlier != topic => bail!("id {id} already stands for {earlier}"),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_usual_separator_reads_the_same() {
        for line in ["16 a b/c", " 16\ta b/c ", "0x10 = \"a b/c\"", "\"16\",a b/c", "16;a b/c"] {
            let topics = parse(&format!("# ids\n\n,\n{line}")).unwrap();
            assert_eq!(topics, BTreeMap::from([(TopicId(16), "a b/c".into())]), "{line}");
        }
    }

    #[test]
    fn a_fault_names_its_line_and_cause() {
        for (line, cause) in [
            ("0 a", "from 1 to 65534"),
            ("a 2", "starts with a"),
            ("2", "no topic"),
            ("2 a/#", "holds +, #"),
            ("1 b", "already stands for a"),
        ] {
            let error = format!("{:#}", parse(&format!("1 a\n{line}")).unwrap_err());
            assert!(error.starts_with("line 2: ") && error.contains(cause), "{error}");
        }
    }
}
