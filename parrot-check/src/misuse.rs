//! Misuse that must not compile. Each case is also compiled with its faulty line corrected, so it
//! cannot pass because of some other error.

macro_rules! misuse {
    ($($name:ident $code:literal { $before:literal, bad: $bad:literal, good: $good:literal, $after:literal })*) => {$(
        #[doc = concat!(
            "```compile_fail", $code, "\nuse parrot_check::{*, prelude::*};\n",
            $before, $bad, $after, "\n```\n",
            "```no_run\nuse parrot_check::{*, prelude::*};\n",
            $before, $good, $after, "\n```",
        )]
        mod $name {}
    )*};
}

misuse! {
    guard_sent_to_a_task ",E0277" {
        "let cell = CheckedCell::new(1); let guard = cell.read();",
        bad: "let sent = guard;",
        good: "let sent = &*guard;",
        "join(move || assert_eq!(*sent, 1), || ());"
    }
    write_under_a_read_permit ",E0594" {
        "let cell = CheckedCell::new(1);",
        bad: "let mut guard = cell.read();",
        good: "let mut guard = cell.read().upgrade();",
        "*guard = 2;"
    }
    reference_outlives_its_permit ",E0505" {
        "let vec = CheckedVec::from(vec![1]); let view = vec.read(..);",
        bad: "let first = &view[0];",
        good: "let first = view[0];",
        "drop(view); println!(\"{first}\");"
    }
    reference_outlives_a_rebinding ",E0502" {
        "let vec = CheckedVec::from(vec![1, 2]); let mut view = vec.read(..1);",
        bad: "let first = &view[0];",
        good: "let first = view[0];",
        "view.rebind(&vec, 1..); println!(\"{first}\");"
    }
    cell_shares_what_is_not_sync ",E0277" {
        "",
        bad: "let cell = CheckedCell::new(std::cell::Cell::new(1));",
        good: "let cell = CheckedCell::new(1);",
        "join(|| drop(cell.read()), || ());"
    }
    spawn_escapes_a_join ",E0277" {
        "scope(|s| {",
        bad: "join(|| s.spawn(|_| ()), || ());",
        good: "s.spawn(|_| drop(join(|| (), || ())));",
        "});"
    }
    task_borrows_from_inside_its_scope ",E0373" {
        "scope(|s| { let local = 1;",
        bad: "s.spawn(|_| println!(\"{local}\"));",
        good: "s.spawn(move |_| println!(\"{local}\"));",
        "});"
    }
    future_borrows_its_argument ",E0597" {
        "let cell = CheckedCell::new(1);",
        bad: "let argument = &cell;",
        good: "let argument = cell;",
        "spawn_future(argument, |cell| cell.get()).get();"
    }
    product_of_floats_in_any_order ",E0277" {
        "",
        bad: "let factor = 2.0_f64;",
        good: "let factor = 2_u64;",
        "Reduction::product().push(factor);"
    }
    commutative_type_without_an_identity ",E0609" {
        "",
        bad: "struct Flag {}",
        good: "struct Flag { identity: Identity }",
        "#[commutative] impl Flag { fn raise(&self) {} }"
    }
    two_declarations_of_one_type ",E0592" {
        "struct Flag { identity: Identity } #[commutative] impl Flag { fn raise(&self) {} }",
        bad: "#[commutative] impl Flag { fn lower(&self) {} }",
        good: "impl Flag { fn lower(&self) {} }",
        ""
    }
    exception_for_an_unknown_method "" {
        "struct Flag { identity: Identity } #[commutative] impl Flag {",
        bad: "#[commutes(set, except(lowr))]",
        good: "#[commutes(set, except(lower))]",
        "fn raise(&self) {} fn lower(&self) {} }"
    }
}
