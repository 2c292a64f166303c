//! What the program and its manual say about themselves.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Outcome, binary};

#[test]
fn config_prints_the_sample() {
    let run = Outcome::of(binary().arg("config")).expect(0);
    assert_eq!(run.output, include_str!("../../config/epp2rpp.toml"));
}

#[test]
fn the_unit_puts_the_journals_rate_limit_out_of_reach() {
    let unit = include_str!("../../config/epp2rpp.service");
    let value = |key| unit.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    let interval = humantime::parse_duration(value("LogRateLimitIntervalSec=")).unwrap();
    let burst: u32 = value("LogRateLimitBurst=").parse().unwrap();
    // systemd 252 passes neither value on to journald if it is zero.
    assert!(!interval.is_zero() && f64::from(burst) / interval.as_secs_f64() >= 1e6);
    // journald multiplies the burst, in 32 bits, by log2 of the free bytes less 16.
    assert!(burst.checked_mul(63 - 16).is_some());
}

#[test]
fn bash_completes_subcommands_and_their_options() {
    let script = Outcome::of(binary().args(["completions", "bash"])).expect(0).output;
    for (words, expected) in [("epp2rpp tra", "translate\n"), ("epp2rpp replay --ht", "--html\n")] {
        let ask = format!(
            "COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _epp2rpp epp2rpp ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[@]}}"
        );
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("ask"), script.clone() + &ask).unwrap();
        assert_eq!(
            Outcome::of(Command::new("bash").arg(folder.path().join("ask"))).output,
            expected
        );
    }
}

#[test]
fn every_page_that_the_manual_page_refers_to_is_written() {
    let folder = TempDir::new().unwrap();
    Outcome::of(binary().args(["man", "--out-dir"]).arg(folder.path())).expect(0);
    let main = Outcome::of(binary().arg("man")).expect(0);
    let referred: Vec<_> = main.lines("epp2rpp\\-").filter_map(|l| l.strip_suffix("(1)")).collect();
    assert!(referred.len() > 10, "{}", main.output);
    for name in referred.iter().map(|name| name.replace("\\-", "-")) {
        let page = Outcome::of(binary().args(["man", &name["epp2rpp-".len()..]])).expect(0).output;
        assert_eq!(fs::read_to_string(folder.path().join(name + ".1")).unwrap(), page);
    }
    Outcome::of(binary().args(["man", "dance"])).expect(2).says(&["no subcommand \"dance\""]);
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut pages: Vec<PathBuf> =
        fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path()).collect();
    pages.extend(["README.md", "CHANGELOG.md"].map(|name| root.join(name)));

    let mut broken = Vec::new();
    for page in &pages {
        let text = fs::read_to_string(page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !target.exists() || !(anchor.is_empty() || anchors(&target).contains(&anchor.into()))
            {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

fn anchors(page: &Path) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap();
    let headings = text.lines().filter_map(|line| line.strip_prefix('#')?.split_once(' '));
    let is_kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
    let anchor = |(_, title): (_, &str)| title.chars().filter(is_kept).collect::<String>();
    headings.map(|heading| anchor(heading).to_lowercase().replace(' ', "-")).collect()
}
