//! The attribute macro of `parrot-check`. Use it through that crate, which documents it.

mod declaration;
mod expand;

use proc_macro::TokenStream;

/// This is defined in `parrot-check-macros`, and is meant to be used through `parrot-check`.
#[proc_macro_attribute]
pub fn commutative(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut options = expand::Options::default();
    let parser = syn::meta::parser(|meta| options.parse(&meta));
    syn::parse_macro_input!(arguments with parser);
    let mut block = syn::parse_macro_input!(item as syn::ItemImpl);

    // After an error the block is still emitted, so that its callers raise no errors of their own.
    let error = expand::instrument(&mut block, &options).err();
    let error = error.map(syn::Error::into_compile_error);
    expand::strip_declarations(&mut block);
    quote::quote!(#error #block).into()
}
