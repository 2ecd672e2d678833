//! Runs what the README and docs/ show.
//!
//! A block marked `ra` is a program. It must parse, and is saved if its first line is `// name.ra`.
//! A block marked `console` holds commands and their output, in which `...` stands for any text.

use crate::common::{check, files, has_z3, parse, root};
use std::path::Path;
use std::process::Command;

fn matches(pattern: &str, text: &str) -> bool {
    match pattern.split_once("...") {
        None => pattern == text,
        Some((first, rest)) => text.strip_prefix(first).is_some_and(|text| {
            (0..=text.len())
                .filter(|&at| text.is_char_boundary(at))
                .any(|at| matches(rest, &text[at..]))
        }),
    }
}

fn run_session(session: &str, folder: &Path) {
    let binaries = Path::new(env!("CARGO_BIN_EXE_acquit")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    for exchange in format!("\n{session}").split("\n$ ").skip(1) {
        let (command, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
        if ["z3", "acquit compare"].iter().any(|needs| command.contains(needs)) && !has_z3(command)
        {
            continue;
        }
        let output = Command::new("sh")
            .args(["-c", &format!("exec 2>&1; {command}")])
            .current_dir(folder)
            .env("PATH", &path)
            .output()
            .unwrap();
        let output = String::from_utf8(output.stdout).unwrap();
        assert!(matches(expected.trim_end(), output.trim_end()), "$ {command}\n{output}");
    }
}

#[test]
fn the_programs_and_commands_in_the_docs_work() {
    let mut sessions = 0;
    let pages = ["docs", "docs/internals"].map(|folder| files(&root().join(folder), "md")).concat();
    for page in pages.into_iter().chain([root().join("README.md")]) {
        let (text, folder) =
            (std::fs::read_to_string(&page).unwrap(), tempfile::tempdir().unwrap());
        std::os::unix::fs::symlink(root().join("examples"), folder.path().join("examples"))
            .unwrap();
        for (language, block) in
            text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
        {
            if language == "console" {
                run_session(block, folder.path());
                sessions += 1;
            } else if language == "ra" {
                parse(block);
                let name = block
                    .lines()
                    .next()
                    .unwrap()
                    .strip_prefix("// ")
                    .filter(|name| name.ends_with(".ra"));
                name.into_iter()
                    .for_each(|name| std::fs::write(folder.path().join(name), block).unwrap());
            }
        }
        for link in text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                link.starts_with("https://") || page.with_file_name(link).exists(),
                "{page:?} links to {link}"
            );
        }
    }
    assert!(sessions > 5);
}

#[test]
fn each_section_that_a_reason_leads_to_exists() {
    let page = include_str!("../../docs/unknown.md");
    let headings = page.lines().filter_map(|line| line.strip_prefix("## "));
    let mut headings: Vec<_> = headings.map(|it| it.to_lowercase().replace(' ', "-")).collect();
    let table = include_str!("../../src/cli/unknown.rs").split_whitespace().collect::<String>();
    let starts = table.split("(\"").skip(1);
    let mut anchors: Vec<_> = starts.filter_map(|it| Some(it.split_once("\",&[")?.0)).collect();
    headings.sort();
    anchors.sort();
    assert_eq!(anchors, headings);
}

#[test]
fn the_picture_in_the_readme_is_current() {
    let acquit::Verdict::Unsafe(found) =
        check(include_str!("../../examples/seqlock-broken.ra")).verdict
    else {
        panic!("not unsafe")
    };
    assert!(
        found.to_svg() == include_str!("../../docs/seqlock-broken.svg"),
        "redraw it with --graph"
    );
}
