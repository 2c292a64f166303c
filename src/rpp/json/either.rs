//! A member that has a short form and a long one.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

/// A string or an array, or else an object. Unlike an untagged enum, it is read without a copy
/// of the value, which an info's many references would pay for.
#[derive(Debug)]
pub enum Either<P, O> {
    Plain(P),
    Object(O),
}

impl<'de, P: Deserialize<'de>, O: Deserialize<'de>> Deserialize<'de> for Either<P, O> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherVisitor(PhantomData))
    }
}

struct EitherVisitor<P, O>(PhantomData<(P, O)>);

impl<'de, P: Deserialize<'de>, O: Deserialize<'de>> Visitor<'de> for EitherVisitor<P, O> {
    type Value = Either<P, O>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string, an array or an object")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
        P::deserialize(StrDeserializer::new(text)).map(Either::Plain)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, array: A) -> Result<Self::Value, A::Error> {
        P::deserialize(SeqAccessDeserializer::new(array)).map(Either::Plain)
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Self::Value, A::Error> {
        O::deserialize(MapAccessDeserializer::new(object)).map(Either::Object)
    }
}
