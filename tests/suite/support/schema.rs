//! The schemas in `xsd/`.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use uppsala::XsdValidator;

/// What the schemas have against `frame`; nothing if it is valid.
pub fn schema_faults(frame: &str) -> Vec<String> {
    if frame.is_ascii() {
        return validate(frame);
    }
    // The validator counts lengths in bytes, so they are judged on a copy with one byte for each
    // character. Patterns and well-formedness need the frame itself.
    let is_about_length = |fault: &String| fault.contains("Value length");
    let copy = frame.replace(|c: char| !c.is_ascii(), "x");
    let mut faults = validate(frame);
    faults.retain(|fault| !is_about_length(fault));
    faults.extend(validate(&copy).into_iter().filter(is_about_length));
    faults
}

fn validate(frame: &str) -> Vec<String> {
    match uppsala::parse(frame) {
        Ok(document) => SCHEMAS.validate(&document).iter().map(ToString::to_string).collect(),
        Err(error) => vec![error.to_string()],
    }
}

static SCHEMAS: LazyLock<XsdValidator> = LazyLock::new(|| {
    let path = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/xsd/all.xsd"));
    let text = fs::read_to_string(path).unwrap();
    XsdValidator::from_schema_with_base_path(&uppsala::parse(&text).unwrap(), Some(path)).unwrap()
});
