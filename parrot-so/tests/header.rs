//! include/parrot.h is what cbindgen makes of the hints.

use std::path::Path;

#[test]
fn the_header_is_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let bindings = cbindgen::Builder::new()
        .with_config(cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap())
        .with_src(folder.join("src/wrap/hints.rs"))
        .generate()
        .unwrap();
    let header = folder.join("../include/parrot.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        bindings.write_to_file(&header);
    }
    let mut generated = Vec::new();
    bindings.write(&mut generated);
    assert_eq!(
        std::fs::read_to_string(header).unwrap(),
        String::from_utf8(generated).unwrap(),
        "run `UPDATE_HEADER=1 cargo test -p parrot-so`"
    );
}
