//! `<simpleType>` and its facets.

use std::sync::Arc;

use super::schema_set::XsdNode;
use super::{Compiler, Result, TypeReference};
use crate::extension::simple::{Bound, Pattern, Primitive, SimpleType, Variety};

impl<'d> Compiler<'d> {
    /// Reads a simple type, once. An error points at `user`, where the type is needed.
    pub fn simple_type(
        &mut self,
        reference: TypeReference<'d>,
        user: XsdNode<'d>,
    ) -> Result<Arc<SimpleType>> {
        if let Some(known) = self.simple_types.get(&reference) {
            return Ok(known.clone());
        }
        let simple_type = Arc::new(match reference {
            TypeReference::BuiltIn(name) => SimpleType::built_in(name)
                .ok_or_else(|| user.error(format!("the type {name} cannot be mapped to JSON")))?,
            TypeReference::Defined(node) if node.kind() == "simpleType" => {
                self.nested(node, |this| this.derive(node))?
            }
            TypeReference::Defined(_) => {
                return Err(user.error(format!("<{}> needs a simple type", user.kind())));
            }
        });
        self.has_identities |= simple_type.primitive() == Some(Primitive::Id);
        self.simple_types.insert(reference, simple_type.clone());
        Ok(simple_type)
    }

    /// The simple type that `node` names in an attribute or defines in a child.
    fn simple_type_at(&mut self, node: XsdNode<'d>, name: &str) -> Result<Arc<SimpleType>> {
        let missing = || node.error(format!("<{}> needs the attribute {name}", node.kind()));
        self.simple_type(self.type_at(node, name)?.ok_or_else(missing)?, node)
    }

    fn derive(&mut self, definition: XsdNode<'d>) -> Result<SimpleType> {
        let node = definition.children().next().ok_or_else(|| definition.unmappable())?;
        let derived = match node.kind() {
            "restriction" => restrict(&*self.simple_type_at(node, "base")?, node)?,
            "list" => SimpleType::new(Variety::List(self.simple_type_at(node, "itemType")?)),
            "union" => {
                let mut members = Vec::new();
                for name in node.attribute("memberTypes").unwrap_or("").split_ascii_whitespace() {
                    members.push(self.simple_type(self.type_named(node, name)?, node)?);
                }
                for inline in node.children() {
                    members.push(self.simple_type(TypeReference::Defined(inline), node)?);
                }
                SimpleType::new(Variety::Union(members))
            }
            _ => return Err(node.unmappable()),
        };
        if weight(&derived) > MAX_WEIGHT {
            return Err(node.error(format!("<{}> joins over {MAX_WEIGHT} types", node.kind())));
        }
        Ok(derived)
    }
}

/// Applies the facets among the children of a `<restriction>`.
pub fn restrict(base: &SimpleType, restriction: XsdNode<'_>) -> Result<SimpleType> {
    let mut narrowed = base.clone();
    let mut enumeration = Vec::new();
    let mut patterns = Vec::new();
    for facet in restriction.children() {
        let value = || facet.required("value").map(|_| facet.literal("value").unwrap_or_default());
        let count = || value().and_then(|_| Ok(facet.count("value")?.unwrap_or_default()));
        let bound = |is_inclusive| {
            let text = value()?.trim_ascii().to_owned();
            let ordinal = base.ordinal(&text).ok_or_else(|| facet.unmappable())?;
            Result::Ok(Some(Bound { text, ordinal, is_inclusive }))
        };
        match facet.kind() {
            "simpleType" | "attribute" | "attributeGroup" | "anyAttribute" => {}
            "enumeration" => enumeration.push(base.normalise(value()?).into_owned()),
            "pattern" => patterns.push((facet, value()?)),
            "length" => (narrowed.min_length, narrowed.max_length) = (count()?, Some(count()?)),
            "minLength" => narrowed.min_length = count()?,
            "maxLength" => narrowed.max_length = Some(count()?),
            "minInclusive" => narrowed.lower = bound(true)?,
            "minExclusive" => narrowed.lower = bound(false)?,
            "maxInclusive" => narrowed.upper = bound(true)?,
            "maxExclusive" => narrowed.upper = bound(false)?,
            "totalDigits" => narrowed.total_digits = Some(count()?),
            "fractionDigits" => narrowed.fraction_digits = Some(count()?),
            "whiteSpace" => {
                narrowed.white_space = value()?.trim().parse().map_err(|_| facet.unmappable())?;
            }
            _ => return Err(facet.unmappable()),
        }
    }
    if !enumeration.is_empty() {
        narrowed.enumeration = enumeration;
    }
    // The patterns of one step are alternatives.
    if let Some((first, _)) = patterns.first() {
        let source = patterns.iter().map(|(_, source)| *source).collect::<Vec<_>>().join("|");
        let pattern = Pattern::new(&source)
            .map_err(|problem| first.error(format!("the <pattern> {source} {problem}")))?;
        narrowed.patterns.push(pattern);
    }
    Ok(narrowed)
}

/// How many types a value may have to be tried against.
fn weight(simple_type: &SimpleType) -> usize {
    1 + match &simple_type.variety {
        Variety::Atomic(_) => 0,
        Variety::List(item) => weight(item),
        Variety::Union(members) => members.iter().map(|member| weight(member)).sum(),
    }
}

const MAX_WEIGHT: usize = 100;
