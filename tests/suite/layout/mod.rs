//! The rules of `docs/developing.md` for what may import what, held against the source.

mod imports;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use imports::{Graph, Module};

#[test]
fn a_folder_imports_only_from_the_rows_beneath_its_own() {
    let guide = read("docs/developing.md");
    let table = guide.lines().skip_while(|line| !line.starts_with("| Folder of `src/`"));
    let rows: Vec<_> = table.map_while(|line| line.split('|').nth(1)).collect();
    let row_of = |module: &Module| {
        let folder = format!("`{}/`", module[0]);
        let row = rows.iter().position(|row| row.contains(&folder));
        row.unwrap_or_else(|| panic!("the table has no row for {folder}"))
    };

    let mut upwards = Vec::new();
    for (module, imports) in source().iter().filter(|(module, _)| !module.is_empty()) {
        let row = row_of(module);
        let wrong = imports.iter().filter(|other| other[0] != module[0] && row_of(other) <= row);
        upwards.extend(wrong.map(|other| format!("{} -> {}", module.join("/"), other.join("/"))));
    }
    assert!(upwards.is_empty(), "{upwards:#?}");
}

#[test]
fn no_files_import_each_other() {
    let graph = source();
    let in_a_circle = graph.keys().filter(|module| reachable(&graph, module).contains(module));
    let in_a_circle: Vec<_> = in_a_circle.map(|module| module.join("/")).collect();
    assert!(in_a_circle.is_empty(), "{in_a_circle:#?}");
}

#[test]
fn the_guide_names_only_files_that_exist() {
    let guide = read("docs/developing.md");
    let quoted = guide.split('`').skip(1).step_by(2);
    let files: Vec<_> = quoted.filter(|text| text.contains('/') && text.ends_with(".rs")).collect();
    assert!(files.len() > 20, "{files:?}");
    for file in files {
        assert!(root().join("src").join(file).exists(), "{file}");
    }
}

/// All that a module imports, directly or not. A file may use the `mod.rs` files above it.
fn reachable<'a>(graph: &'a Graph, start: &'a Module) -> BTreeSet<&'a Module> {
    let mut found = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(module) = pending.pop() {
        let imports = graph[module].iter().filter(|other| !module.starts_with(other));
        pending.extend(imports.filter(|other| found.insert(*other)));
    }
    found
}

fn source() -> Graph {
    imports::graph(&root().join("src"))
}

fn read(file: &str) -> String {
    fs::read_to_string(root().join(file)).unwrap()
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}
