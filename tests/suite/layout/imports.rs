//! Which file of a crate uses which, read from the source. Unit tests do not count.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{ItemMod, ItemUse, UseTree, Visibility};

/// A file, by its path from the crate's root.
pub type Module = Vec<String>;

/// For each file, the files that define what it uses. Re-exports are seen through.
pub type Graph = BTreeMap<Module, BTreeSet<Module>>;

pub fn graph(source: &Path) -> Graph {
    let mut files = Files::new();
    load(&source.join("lib.rs"), Module::new(), &mut files);
    let imports = |module: &Module, file: &File| {
        file.paths.iter().filter_map(|path| resolve(&files, module.clone(), path)).collect()
    };
    files.iter().map(|(module, file)| (module.clone(), imports(module, file))).collect()
}

type Files = BTreeMap<Module, File>;

#[derive(Default)]
struct File {
    children: Vec<String>,
    /// What each name that a `use` brings in stands for.
    aliases: BTreeMap<String, Vec<String>>,
    /// Every path that it mentions, but for those that it only re-exports.
    paths: Vec<Vec<String>>,
}

fn load(path: &Path, module: Module, files: &mut Files) {
    let mut file = File::default();
    file.visit_file(&syn::parse_file(&fs::read_to_string(path).unwrap()).unwrap());
    for child in &file.children {
        let folder = path.with_file_name(child);
        let path =
            if folder.is_dir() { folder.join("mod.rs") } else { folder.with_extension("rs") };
        load(&path, [&module[..], std::slice::from_ref(child)].concat(), files);
    }
    files.insert(module, file);
}

/// The file that `path` leads to from `start`, or `None` if it is no other file of this crate.
fn resolve(files: &Files, start: Module, path: &[String]) -> Option<Module> {
    let mut module = start.clone();
    for (index, name) in path.iter().enumerate() {
        let file = &files[&module];
        match (name.as_str(), file.aliases.get(name)) {
            ("self", _) => {}
            ("crate", _) => module.clear(),
            ("super", _) => drop(module.pop()),
            _ if file.children.contains(name) => module.push(name.clone()),
            // `use http::{self}` names another crate by its own name.
            (_, Some(alias)) if alias[0] != *name => {
                let path = [alias, &path[index + 1..]].concat();
                let fallback = (module != start).then(|| module.clone());
                return resolve(files, module, &path).or(fallback);
            }
            _ => break,
        }
    }
    (module != start).then_some(module)
}

impl Visit<'_> for File {
    fn visit_item_mod(&mut self, item: &ItemMod) {
        match &item.content {
            _ if item.ident == "tests" => {}
            None => self.children.push(item.ident.to_string()),
            Some(_) => visit::visit_item_mod(self, item),
        }
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        for (name, path) in leaves(&item.tree, Vec::new()) {
            if matches!(item.vis, Visibility::Inherited) {
                self.paths.push(path.clone());
            }
            self.aliases.insert(name, path);
        }
    }

    fn visit_visibility(&mut self, _: &Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.paths.push(path.segments.iter().map(|part| part.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }
}

/// Each name that a `use` brings in, with its path.
fn leaves(tree: &UseTree, prefix: Vec<String>) -> Vec<(String, Vec<String>)> {
    let with = |name: &syn::Ident| [&prefix[..], &[name.to_string()]].concat();
    match tree {
        UseTree::Path(path) => leaves(&path.tree, with(&path.ident)),
        UseTree::Group(group) => {
            group.items.iter().flat_map(|tree| leaves(tree, prefix.clone())).collect()
        }
        UseTree::Name(name) if name.ident == "self" => {
            vec![(prefix.last().unwrap().clone(), prefix)]
        }
        UseTree::Name(name) => vec![(name.ident.to_string(), with(&name.ident))],
        UseTree::Rename(rename) => vec![(rename.rename.to_string(), with(&rename.ident))],
        UseTree::Glob(_) => vec![("*".to_owned(), prefix)],
    }
}
