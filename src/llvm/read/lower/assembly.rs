//! Full fences in inline assembly. Each stands for the `seq_cst` fence that compilers turn into it.

use super::builder::Builder;
use crate::llvm::ir::{Argument, Op, Operand, Rmw, Scalar};
use crate::llvm::read::flaw::Read;
use crate::system::Ordering::SeqCst;

/// x86's widths, by their word in Intel's syntax and their suffix in AT&T's.
const WIDTHS: [(&str, &str, u8); 4] =
    [("byte", "b", 8), ("word", "w", 16), ("dword", "l", 32), ("qword", "q", 64)];

#[derive(Debug, PartialEq)]
pub enum Fence {
    Bare,
    /// A locked instruction, which also flips these bits of a word of the program's.
    Locked {
        address: Operand,
        ty: Scalar,
        flipped: u128,
    },
}

impl Fence {
    pub fn parse(text: &str, constraints: &str, arguments: &[Argument]) -> Option<Self> {
        // Without it the compiler may move accesses across.
        constraints.split(',').find(|&it| it == "~{memory}")?;
        let text = text.to_lowercase();
        let words = text.split(|it: char| it.is_whitespace() || it == ';' || it == ',');
        let words: Vec<_> = words.filter(|it| !it.is_empty()).collect();
        let (operation, bits, place) = match words[..] {
            ["mfence"] | ["dmb" | "dsb", "ish" | "sy"] => return Some(Self::Bare),
            ["lock", operation @ "not", width, "ptr", place]
            | ["lock", operation @ ("or" | "add"), width, "ptr", place, "0"] => {
                let place = place.strip_prefix('[')?.strip_suffix(']')?;
                (operation, WIDTHS.iter().find(|it| it.0 == width)?.2, place)
            }
            ["lock", mnemonic, .., place] => {
                let (operation, suffix) = mnemonic.split_at_checked(mnemonic.len() - 1)?;
                let ((["not"], []) | (["or" | "add"], ["$$0"])) =
                    ([operation], &words[2..words.len() - 1])
                else {
                    return None;
                };
                (operation, WIDTHS.iter().find(|it| it.1 == suffix)?.2, place)
            }
            _ => return None,
        };
        if operation != "not" && (place == "rsp" || place.ends_with("(%rsp)")) {
            return Some(Self::Bare);
        }
        let is_first_argument = match constraints.split(',').next()? {
            "r" => matches!(place, "$0" | "${0:q}" | "($0)" | "(${0:q})"),
            "=*m" => place == "$0",
            _ => false,
        };
        let pointer =
            arguments.first().filter(|it| is_first_argument && it.ty == Scalar::Pointer)?;
        let flipped = if operation == "not" { (1 << bits) - 1 } else { 0 };
        Some(Self::Locked { address: pointer.value, ty: Scalar::Int(bits), flipped })
    }

    pub fn lower(self, builder: &mut Builder<'_>) -> Read<()> {
        if let Self::Locked { address, ty, flipped } = self {
            let (operator, value) = (Rmw::Xor, Operand::Bits(flipped));
            builder.temporary(ty, |to| Op::Rmw {
                to,
                operator,
                ty,
                address,
                value,
                ordering: SeqCst,
            })?;
        }
        builder.emit(Op::Fence(SeqCst));
        Ok(())
    }
}

#[test]
fn only_a_full_fence_is_taken_for_one() {
    let address = Operand::Bits(8);
    let pointer =
        [Argument { value: address, ty: Scalar::Pointer, noundef: false, by_value: None }];
    let locked = |bits, flipped| Some(Fence::Locked { address, ty: Scalar::Int(bits), flipped });
    for (text, constraints, expected) in [
        ("mfence", "~{memory}", Some(Fence::Bare)),
        ("DMB ISH\n", "~{cc},~{memory}", Some(Fence::Bare)),
        ("lock or dword ptr [rsp], 0", "~{memory}", Some(Fence::Bare)),
        ("lock; addl $$0,-4(%rsp)", "~{memory}", Some(Fence::Bare)),
        ("lock not byte ptr [${0:q}]", "r,~{memory}", locked(8, 255)),
        ("lock notw ($0)", "r,~{memory}", locked(16, 65535)),
        ("lock; orq $$0, $0", "=*m,*m,~{memory}", locked(64, 0)),
        ("mfence", "~{flags}", None),
        ("mfence; nop; ud2", "~{memory}", None),
        ("sfence", "~{memory}", None),
        ("dmb ishst", "~{memory}", None),
        ("not qword ptr [${0:q}]", "r,~{memory}", None),
        ("lock not qword ptr [rsp]", "~{memory}", None),
        ("lock not qword ptr [${1:q}]", "r,r,~{memory}", None),
        ("lock or dword ptr [${0:q}], 1", "r,~{memory}", None),
        ("lock; addl $$1, $0", "=*m,*m,~{memory}", None),
        ("lock; addl $$0, 8($0)", "r,~{memory}", None),
    ] {
        assert_eq!(Fence::parse(text, constraints, &pointer), expected, "{text}");
    }
}
