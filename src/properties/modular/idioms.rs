//! Outlines of programs in which one abstraction of the modular method decides the verdict.
//! Statements chosen one by one seldom fall into these shapes.
//!
//! `<<a ? b>>` is a choice, and `@` a place for any statement. `LOAD` and the like are orderings.

pub const OUTLINES: &[&str] = &[
    // A waiting thread reads a message that is written before the last one.
    "dis t { store(x, 1, relaxed); @ store(y, 1, STORE); }
     dis u { assume load(y, LOAD) == 1; store(x, 2, STORE); }
     dis v { a = load(x, LOAD); b = load(x, LOAD); assert a != 2 || b != 1; }",
    // Only a read-modify-write continues a release sequence.
    "dis t { p = 1; store(x, 1, release); }
     dis u { assume load(x, relaxed) == 1; @ <<store(x, 2, STORE); ? swap(x, 2, relaxed);>> }
     dis v { if load(x, acquire) == 2 { b = p; } }",
    // The order of seq_cst fences may run against a relaxed chain.
    "dis t { store(x, 1, relaxed); fence(seq_cst); store(y, 1, relaxed); }
     <<dis ? env>> u { assume load(y, LOAD) == 1; @ store(z, 1, STORE); }
     dis v { assume load(z, relaxed) == 1; fence(seq_cst); assert load(x, relaxed) == 1; }",
    // It orders nothing else.
    "dis t { p = 1; store(x, 1, relaxed); fence(seq_cst); assume load(y, relaxed) == 0; store(z, 1, relaxed); }
     dis u { store(y, 1, relaxed); fence(seq_cst); @ if load(z, LOAD) == 1 { b = p; } }",
    // One weaker access spoils sequential consistency.
    "dis t { store(x, 1, seq_cst); a = load(y, <<seq_cst ? acquire>>); }
     dis u { store(y, 1, <<seq_cst ? release>>); b = load(x, seq_cst); }
     final { assert t.a + u.b > 0; }",
    // A marked read outlasts the plain writes of other variables.
    "dis t { a = p; own = 1; store(y, 1, release); @ store(x, 1, STORE); }
     dis u { if load(x, LOAD) == 1 { p = 1; } }
     dis v { if load(y, acquire) == 1 { b = own; } }",
    // Each reader may be the marked one, and the last to leave writes.
    "env e { b = p; if fetch_sub(x, 1, <<release ? acq_rel>>) == 1 { fence(acquire); p = 1; } }
     dis main { fetch_add(x, 1, relaxed); repeat { fetch_add(x, 1, relaxed); spawn = 0; }
         <<b = p; ? >> if fetch_sub(x, 1, UPDATE) == 1 { fence(acquire); p = 1; } }",
    // A compare-exchange fails on a message that came while its thread rested.
    "dis t { a = load(x, LOAD); if a != 0 { b = compare_exchange(x, a, 2, UPDATE, relaxed); assert b != <<0 ? 3>>; } }
     dis u { store(x, 1, STORE); @ <<store(x, 0, STORE); ? swap(x, 0, UPDATE);>> }",
    // A thread may end without giving back what it took.
    "env e { a = fetch_add(x, 1, UPDATE); if <<true ? a == 0 ? a != 0>> { fetch_sub(x, 1, UPDATE); } }
     dis main { repeat { spawn = 0; } join = 0; store(y, 1, release); assert load(x, LOAD) == 0; }",
    // A join tells nothing of other roles, even if another thread has joined them.
    "env e { store(x, 1, relaxed); }
     env f { store(y, 1, relaxed); <<store(z, 1, STORE); ? store(z, 1, relaxed); ? >> }
     dis main { spawn = 0; spawn = 1; assume load(z, LOAD) == 1; join = 0; assert load(y, relaxed) == 1; }",
    "env e { store(x, 1, relaxed); }
     env f { store(y, 1, relaxed); }
     dis main { spawn = 0; spawn = 1; store(z, 1, release); assume load(z, LOAD) == 2; join = 0; assert load(y, relaxed) == 1; }
     dis other { assume load(z, acquire) == 1; join = 1; store(z, 2, STORE); }",
    // The plain accesses after a seq_cst load are the effect of an outsider.
    "env e { if load(x, seq_cst) == 1 { <<p = 1; ? b = p;>> } }
     dis t { <<p = 2; ? >> store(x, 1, seq_cst); }",
    // An atomic read races with a later plain write.
    "<<dis ? dis ? env>> t { a = load(x, LOAD); @ store(y, 1, STORE); }
     dis u { assume load(y, LOAD) == 1; plainly = 0; x = 0; }",
    // A value of which no residue is known has them all.
    "env e { a = fetch_add(x, 1, UPDATE); b = any(0..100); store(y, <<b ? b + 1 ? a / 2>>, STORE); }
     dis t { a = load(y, LOAD); store(z, 1, relaxed); if a % 2 == 1 { store(z, 2, relaxed); assert a < <<1 ? 9>>; } }",
    // Threads of one shape differ in their tickets.
    "env e { a = fetch_add(x, 1, UPDATE); assume load(y, LOAD) == a; <<store(y, a + 1, STORE); ? fetch_add(y, 1, UPDATE);>> }",
];
