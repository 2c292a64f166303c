//! Finds the files that an XSD includes and imports. Nothing is fetched from the network.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::extension::xsd::{XsdFile, error_at};

/// The sources of one schema, its own first.
#[derive(Default)]
pub struct SchemaFiles {
    /// Each source has the folder that it is in, unless it is built in.
    sources: Vec<(XsdFile, Option<PathBuf>)>,
    seen: HashSet<PathBuf>,
    /// The XSD files among which an import is looked for by its namespace.
    candidates: Vec<PathBuf>,
}

impl SchemaFiles {
    pub fn of_file(path: &Path) -> Result<Self, String> {
        let mut files = Self::default();
        files.add(path, read(path)?);
        files.search(folder_of(path))?;
        Ok(files)
    }

    pub fn built_in(source: XsdFile) -> Self {
        Self { sources: vec![(source, None)], ..Self::default() }
    }

    /// A folder of `imports` is searched. A file is read outright, as it may add to a
    /// substitution group without being imported.
    pub fn gather(mut self, imports: &[PathBuf]) -> Result<Vec<XsdFile>, String> {
        for path in imports {
            if path.is_file() {
                self.add(path, read(path)?);
            } else {
                self.search(path)?;
            }
        }
        let mut next = 0;
        while let Some((source, folder)) = self.sources.get(next).cloned() {
            for reference in &source.references {
                let located = folder.as_ref().zip(reference.location.as_ref());
                let located = located.map(|(folder, location)| locate(folder, location));
                if let Some(namespace) = &reference.imported {
                    self.import(namespace, located)?;
                    continue;
                }
                let path = located.unwrap_or_default();
                let mut part = read(&path).map_err(|cause| {
                    error_at(&source.file, reference.line, format!("<include> failed: {cause}"))
                })?;
                if part.namespace.is_empty() {
                    part.namespace = source.namespace.clone();
                }
                self.add(&path, part);
            }
            next += 1;
        }
        Ok(self.sources.into_iter().map(|(source, _)| source).collect())
    }

    /// Adds an imported schema. One that is not found may be built in, or never be used.
    fn import(&mut self, namespace: &str, located: Option<PathBuf>) -> Result<(), String> {
        if self.sources.iter().any(|(source, _)| *source.namespace == *namespace) {
            return Ok(());
        }
        if let Some(path) = located
            && let Some(source) = read_if_of(&path, namespace)?
        {
            self.add(&path, source);
            return Ok(());
        }
        for path in self.candidates.clone() {
            if let Some(source) = read_if_of(&path, namespace)? {
                self.add(&path, source);
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &Path, source: XsdFile) {
        if self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned())) {
            self.sources.push((source, Some(folder_of(path).to_owned())));
        }
    }

    fn search(&mut self, folder: &Path) -> Result<(), String> {
        let entries = fs::read_dir(folder).map_err(|error| cannot_read(folder, &error))?;
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.retain(|path| path.extension().is_some_and(|e| e.eq_ignore_ascii_case("xsd")));
        paths.sort();
        self.candidates.extend(paths);
        Ok(())
    }
}

fn read(path: &Path) -> Result<XsdFile, String> {
    let bytes = fs::read(path).map_err(|error| cannot_read(path, &error))?;
    XsdFile::new(&path.display().to_string(), &bytes)
}

/// A broken file is an error only if it seems to be the one that is wanted.
fn read_if_of(path: &Path, namespace: &str) -> Result<Option<XsdFile>, String> {
    let bytes = path.is_file().then(|| fs::read(path));
    let Some(Ok(bytes)) = bytes else { return Ok(None) };
    let claims = |quote: char| {
        let claim = format!("targetNamespace={quote}{namespace}{quote}");
        memchr::memmem::find(&bytes, claim.as_bytes()).is_some()
    };
    match XsdFile::new(&path.display().to_string(), &bytes) {
        Err(error) if claims('"') || claims('\'') => Err(error),
        source => Ok(source.ok().filter(|source| *source.namespace == *namespace)),
    }
}

/// Finds the file that a `schemaLocation` means. Of a URL, only the file's name counts.
fn locate(folder: &Path, location: &str) -> PathBuf {
    let name = location.rsplit('/').next().filter(|_| location.contains("://"));
    folder.join(name.unwrap_or(location).replace('\\', "/"))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_read(path: &Path, error: &std::io::Error) -> String {
    format!("cannot read {}: {error}", path.display())
}
