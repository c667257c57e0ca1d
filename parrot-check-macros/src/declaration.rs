//! What `#[commutes(...)]` says of one method, and the table that follows for a whole type.

use syn::meta::ParseNestedMeta;
use syn::{Attribute, Error, Expr, Ident, ImplItemFn, Result, ReturnType, Token};

/// A method's conflicts are a 64-bit mask.
const MAX_METHODS: usize = 64;

pub struct Declaration {
    pub name: Ident,
    pub key: Option<Expr>,
    returns_nothing: bool,
    sets: Vec<Ident>,
    irreflexive: bool,
    exceptions: Vec<Ident>,
}

pub fn is_declaration(attribute: &Attribute) -> bool {
    attribute.path().is_ident("commutes")
}

impl Declaration {
    pub fn of(method: &ImplItemFn) -> Result<Self> {
        let mut declaration = Self {
            name: method.sig.ident.clone(),
            key: None,
            returns_nothing: matches!(method.sig.output, ReturnType::Default),
            sets: Vec::new(),
            irreflexive: false,
            exceptions: Vec::new(),
        };
        for attribute in method.attrs.iter().filter(|a| is_declaration(a)) {
            attribute.parse_nested_meta(|meta| declaration.parse(&meta))?;
        }
        Ok(declaration)
    }

    fn parse(&mut self, meta: &ParseNestedMeta) -> Result<()> {
        let word = meta.path.require_ident()?;
        if word == "key" {
            if self.key.replace(meta.value()?.parse()?).is_some() {
                return Err(meta.error("a method has one key; combine several in a tuple"));
            }
        } else if word == "except" {
            meta.parse_nested_meta(|other| {
                self.exceptions.push(other.path.require_ident()?.clone());
                Ok(())
            })?;
        } else if !meta.input.is_empty() && !meta.input.peek(Token![,]) {
            return Err(meta.error(
                "expected the name of a set, `irreflexive`, `key = EXPRESSION` or `except(METHOD)`",
            ));
        } else if word == "irreflexive" {
            self.irreflexive = true;
        } else {
            self.sets.push(word.clone());
        }
        Ok(())
    }

    fn commutes_with(&self, other: &Self) -> bool {
        let excepted = (self.irreflexive && self.name == other.name)
            || self.exceptions.contains(&other.name)
            || other.exceptions.contains(&self.name);
        !excepted && self.sets.iter().any(|set| other.sets.contains(set))
    }

    /// A method with no result is called for its effect, and a read would commute with itself.
    pub fn has_effect(&self) -> bool {
        self.returns_nothing || !self.commutes_with(self)
    }

    /// Bit `i` is set when this method does not commute with `all[i]`.
    pub fn conflicts(&self, all: &[Self]) -> u64 {
        all.iter()
            .enumerate()
            .filter(|(_, other)| !self.commutes_with(other))
            .fold(0, |mask, (index, _)| mask | 1 << index)
    }
}

pub fn validate(all: &[Declaration]) -> Result<()> {
    if let Some(extra) = all.get(MAX_METHODS) {
        return Err(Error::new_spanned(
            &extra.name,
            format!(
                "a #[commutative] block holds at most {MAX_METHODS} methods that take `&self`; \
                 move helpers to another impl block"
            ),
        ));
    }
    let mut exceptions = all.iter().flat_map(|method| &method.exceptions);
    match exceptions.find(|name| all.iter().all(|method| method.name != **name)) {
        Some(name) => Err(Error::new_spanned(
            name,
            format!("`except` takes a `&self` method of this block, and `{name}` is not one"),
        )),
        None => Ok(()),
    }
}
