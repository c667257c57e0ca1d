//! Rewrites an impl block: a table of its methods, and a check at the top of each.

use proc_macro2::Span;
use quote::quote;
use syn::meta::ParseNestedMeta;
use syn::{
    Error, Ident, ImplItem, ImplItemFn, ItemImpl, LitStr, Member, ReceiverKind, Result, Type,
    parse_quote,
};

use crate::declaration::{self, Declaration, is_declaration};

#[derive(Default)]
pub struct Options {
    identity: Option<Member>,
    help: Option<LitStr>,
    isolated: bool,
}

impl Options {
    pub fn parse(&mut self, meta: &ParseNestedMeta) -> Result<()> {
        if meta.path.is_ident("identity") {
            self.identity = Some(meta.value()?.parse()?);
        } else if meta.path.is_ident("help") {
            self.help = Some(meta.value()?.parse()?);
        } else if meta.path.is_ident("isolated") {
            self.isolated = true;
        } else {
            return Err(meta.error("expected `identity = FIELD`, `help = \"TEXT\"` or `isolated`"));
        }
        Ok(())
    }
}

pub fn instrument(block: &mut ItemImpl, options: &Options) -> Result<()> {
    let type_name = type_name(block)?;
    let mut declarations = Vec::new();
    for method in methods(block) {
        if is_checked(method)? {
            let declaration = Declaration::of(method)?;
            insert_check(method, declarations.len(), &declaration, options);
            declarations.push(declaration);
        } else if method.sig.receiver().is_none() && method.sig.asyncness.is_none() {
            // A constructor passes its caller's line on to `Identity::new`.
            track_caller(method);
        }
    }
    declaration::validate(&declarations)?;

    let keyed = declarations.iter().any(|method| method.key.is_some());
    let help = options.help.as_ref().map_or(String::new(), LitStr::value);
    let table = declarations.iter().map(|method| {
        let (name, conflicts) = (method.name.to_string(), method.conflicts(&declarations));
        let has_effect = method.has_effect();
        quote!(::parrot_check::__private::Method {
            name: #name, conflicts: #conflicts, has_effect: #has_effect,
        })
    });
    // A second block for the same type would repeat this name, which the compiler refuses.
    block.items.push(parse_quote! {
        const ONE_COMMUTATIVE_BLOCK_PER_TYPE: &'static ::parrot_check::__private::Spec =
            &::parrot_check::__private::Spec::declared(#type_name, &[#(#table),*], #keyed, #help);
    });
    Ok(())
}

pub fn strip_declarations(block: &mut ItemImpl) {
    for method in methods(block) {
        method.attrs.retain(|attribute| !is_declaration(attribute));
    }
}

fn methods(block: &mut ItemImpl) -> impl Iterator<Item = &mut ImplItemFn> {
    block.items.iter_mut().filter_map(|item| match item {
        ImplItem::Fn(method) => Some(method),
        _ => None,
    })
}

fn type_name(block: &ItemImpl) -> Result<String> {
    let mut self_type = &*block.self_ty;
    while let Type::Group(group) = self_type {
        self_type = &group.elem;
    }
    match self_type {
        Type::Path(named) if block.trait_.is_none() => {
            let last = named.path.segments.last();
            Ok(last.map_or(String::new(), |segment| segment.ident.to_string()))
        }
        _ => Err(Error::new(
            Span::call_site(),
            "#[commutative] goes on a struct's own impl block; let trait methods call those",
        )),
    }
}

/// Only a method that shares its receiver can be called by two tasks at once.
fn is_checked(method: &ImplItemFn) -> Result<bool> {
    let shared = method.sig.receiver().is_some_and(|this| match &this.kind {
        ReceiverKind::Reference(_, _, mutability) => mutability.is_none(),
        ReceiverKind::Typed(_, this) => match &**this {
            Type::Reference(reference) => reference.mutability.is_none(),
            // Such as `Arc<Self>`.
            Type::Path(named) => !named.path.is_ident("Self"),
            _ => false,
        },
        _ => false,
    });
    let problem = if !shared && method.attrs.iter().any(is_declaration) {
        "#[commutes] needs a method that takes `&self`; no other can run in two tasks at once"
    } else if shared && (method.sig.asyncness.is_some() || method.sig.constness.is_some()) {
        "an `async` or `const` method cannot be checked; move it to another impl block"
    } else {
        return Ok(shared);
    };
    Err(Error::new_spanned(&method.sig.ident, problem))
}

fn track_caller(method: &mut ImplItemFn) {
    let mut paths = method.attrs.iter().map(|attribute| attribute.path());
    if !paths.any(|path| path.is_ident("track_caller")) {
        method.attrs.push(parse_quote!(#[track_caller]));
    }
}

fn insert_check(method: &mut ImplItemFn, index: usize, declared: &Declaration, options: &Options) {
    track_caller(method);
    let this = method.sig.receiver().map(|receiver| receiver.self_token);
    let field = options.identity.clone().unwrap_or(parse_quote!(identity));
    let key = match &declared.key {
        Some(key) => quote!(::core::option::Option::Some(&(#key))),
        None => quote!(::core::option::Option::None::<&()>),
    };
    let [call, section] = ["_call", "_section"].map(|name| Ident::new(name, Span::mixed_site()));
    let mut checks = vec![parse_quote! {
        let #call = ::parrot_check::__private::Call::enter(
            &#this.#field, Self::ONE_COMMUTATIVE_BLOCK_PER_TYPE, #index, #key,
        );
    }];
    if options.isolated {
        checks.push(parse_quote!(let #section = ::parrot_check::__private::Section::enter();));
    }
    method.block.stmts.splice(..0, checks);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error(mut block: ItemImpl) -> String {
        let result = instrument(&mut block, &Options::default());
        result.expect_err("the block is faulty").to_string()
    }

    #[test]
    fn faulty_declarations_name_their_cause() {
        let cases: [(ImplItemFn, &str); 6] = [
            (
                parse_quote!(
                    #[commutes(a)]
                    fn f(&mut self) {}
                ),
                "takes `&self`",
            ),
            (
                parse_quote!(
                    #[commutes(a)]
                    fn f() {}
                ),
                "takes `&self`",
            ),
            (
                parse_quote!(
                    async fn f(&self) {}
                ),
                "cannot be checked",
            ),
            (
                parse_quote!(
                    #[commutes(except(g))]
                    fn f(&self) {}
                ),
                "`g` is not one",
            ),
            (
                parse_quote!(
                    #[commutes(key = 1, key = 2)]
                    fn f(&self) {}
                ),
                "one key",
            ),
            (
                parse_quote!(
                    #[commutes(keys = 1)]
                    fn f(&self) {}
                ),
                "name of a set",
            ),
        ];
        for (method, cause) in cases {
            let message = error(parse_quote!(impl T { #method }));
            assert!(message.contains(cause), "{message}");
        }
        assert!(error(parse_quote!(impl Trait for T {})).contains("own impl block"));
    }

    #[test]
    fn a_block_holds_64_methods() {
        let block = |count: usize| -> ItemImpl {
            let names = (0..count).map(|index| quote::format_ident!("m{index}"));
            parse_quote!(impl T { #(fn #names(&self) {})* })
        };
        assert!(instrument(&mut block(64), &Options::default()).is_ok());
        assert!(error(block(65)).contains("at most 64"));
    }
}
