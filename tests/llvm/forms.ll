; The forms that the reader takes apart. Each check holds when this is compiled and run.
target datalayout = "e-m:e-p270:32:32-p271:32:32-p272:64:64-i64:64-i128:128-f80:128-n8:16:32:64-S128"

%pair = type { i8, i64 }
%"packed pair" = type <{ i8, i32 }>
%nest = type { i16, [2 x %pair], i128 }

@nest = internal global %nest { i16 -2, [2 x %pair] [%pair { i8 1, i64 2 }, %pair { i8 3, i64 4 }], i128 5 }, align 16
@packed = private unnamed_addr constant %"packed pair" <{ i8 7, i32 258 }>
@text = constant [4 x i8] c"a\22\\\00", section ".rodata", align 1
@inner = global ptr getelementptr inbounds (%nest, ptr @nest, i64 0, i32 1, i64 1, i32 1)
@floats = global { float, double } { float 0x3FF8000000000000, double -2.500000e+00 }
@early = global i32 0
@other = alias i32, ptr @early
@llvm.global_ctors = appending global [1 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 65535, ptr @before, ptr null }]

declare void @abort() #0
declare <4 x i32> @llvm.umax.v4i32(<4 x i32>, <4 x i32>)
declare i32 @llvm.vector.reduce.add.v4i32(<4 x i32>)
declare i32 @personality(...)

define internal void @before() {
  store i32 9, ptr @other, align 4
  ret void
}

define internal void @expect(i64 noundef %found, i64 noundef %wanted) #1 {
  %same = icmp eq i64 %found, %wanted
  br i1 %same, label %good, label %bad, !prof !0

good:                                             ; preds = %0
  ret void

bad:
  tail call void @abort() #0
  unreachable
}

define internal void @constants() {
  %inner = load ptr, ptr @inner, align 8, !noundef !1
  %four = load i64, ptr %inner
  call void @expect(i64 %four, i64 4)
  %five = load i128, ptr getelementptr (i8, ptr @nest, i64 48)
  %low = trunc nuw i128 %five to i64
  call void @expect(i64 %low, i64 5)
  %field = getelementptr inbounds nuw %"packed pair", ptr @packed, i32 0, i32 1
  %word = load i32, ptr %field, align 1
  %wide = zext i32 %word to i64
  call void @expect(i64 %wide, i64 258)
  %bytes = load i32, ptr @text, align 1
  %string = zext i32 %bytes to i64
  call void @expect(i64 %string, i64 6038113)
  %both = load { float, double }, ptr @floats
  %float = extractvalue { float, double } %both, 0
  %double = extractvalue { float, double } %both, 1
  %extended = fpext float %float to double
  %negated = fneg fast double %double
  %sum = fadd double %extended, %negated
  %whole = fptosi double %sum to i64
  call void @expect(i64 %whole, i64 4)
  %less = fcmp ult double 0x7FF8000000000000, %sum
  %flag = sext i1 %less to i64
  call void @expect(i64 %flag, i64 -1)
  call void @expect(i64 sub (i64 ptrtoint (ptr getelementptr (i8, ptr @nest, i64 6) to i64), i64 ptrtoint (ptr @nest to i64)), i64 6)
  %ran = load i32, ptr @early
  %nine = sext i32 %ran to i64
  call void @expect(i64 %nine, i64 9)
  ret void
}

define internal { i64, [2 x i8] } @swap(i64 %rounds, ptr byval(%pair) align 8 %copy) {
  store i8 0, ptr %copy
  br label %loop

loop:
  %a = phi i8 [ 1, %0 ], [ %b, %loop ]
  %b = phi i8 [ 2, %0 ], [ %a, %loop ]
  %round = phi i64 [ 0, %0 ], [ %next, %loop ]
  %next = add nuw nsw i64 %round, 1
  switch i64 %next, label %loop [
    i64 2, label %"the end"
    i64 -1, label %"the end"
  ]

"the end":
  %first = insertvalue { i64, [2 x i8] } { i64 8, [2 x i8] poison }, i8 %a, 1, 0
  %second = insertvalue { i64, [2 x i8] } %first, i8 %b, 1, 1
  ret { i64, [2 x i8] } %second
}

define internal void @vectors(i32 %one) {
  %start = insertelement <16 x i8> poison, i8 -128, i64 0
  %all = shufflevector <16 x i8> %start, <16 x i8> poison, <16 x i32> zeroinitializer
  %bytes = bitcast <2 x i64> <i64 32896, i64 -9223372036854775808> to <16 x i8>
  %equal = icmp eq <16 x i8> %bytes, %all
  %mask = bitcast <16 x i1> %equal to i16
  %wide = zext i16 %mask to i64
  call void @expect(i64 %wide, i64 32771)
  %changed = insertelement <4 x i32> <i32 1, i32 2, i32 3, i32 9>, i32 7, i32 %one
  %most = call <4 x i32> @llvm.umax.v4i32(<4 x i32> %changed, <4 x i32> splat (i32 4))
  %chosen = select <4 x i1> <i1 true, i1 true, i1 false, i1 true>, <4 x i32> %most, <4 x i32> zeroinitializer
  %total = call i32 @llvm.vector.reduce.add.v4i32(<4 x i32> %chosen)
  %lane = extractelement <4 x i32> %chosen, i32 %one
  %product = mul i32 %total, %lane
  %result = zext i32 %product to i64
  call void @expect(i64 %result, i64 140)
  %odd = bitcast <3 x i16> <i16 1, i16 770, i16 4> to <2 x i24>
  %upper = extractelement <2 x i24> %odd, i8 1
  %extended = zext i24 %upper to i64
  call void @expect(i64 %extended, i64 1027)
  ret void
}

define i32 @main() personality ptr @personality {
start:
  %cells = alloca i64, i32 3, align 8
  call void @constants()
  call void @vectors(i32 1)
  %index = freeze i8 2
  %cell = getelementptr [3 x i64], ptr %cells, i64 0, i8 %index
  store atomic volatile i64 1, ptr %cell release, align 8
  %old = atomicrmw volatile add ptr %cell, i64 2 monotonic, align 8
  %older = atomicrmw umax ptr %cell, i64 %old acq_rel, align 8
  fence syncscope("singlethread") seq_cst
  fence acquire
  %tried = cmpxchg ptr %cell, i64 %older, i64 6 seq_cst acquire, align 8
  %won = extractvalue { i64, i1 } %tried, 1
  %now = load atomic i64, ptr %cell acquire, align 8
  %seen = select i1 %won, i64 %now, i64 0
  call void @expect(i64 %seen, i64 6)
  call void asm sideeffect "", "~{memory}"()
  %made = invoke { i64, [2 x i8] } @swap(i64 2, ptr byval(%pair) align 8 getelementptr (i8, ptr @nest, i64 8))
          to label %back unwind label %pad

back:
  %bytes = extractvalue { i64, [2 x i8] } %made, 1
  store [2 x i8] %bytes, ptr %cells
  %pair = load i16, ptr %cells
  %swapped = zext i16 %pair to i64
  call void @expect(i64 %swapped, i64 258)
  %kept = load i8, ptr getelementptr (i8, ptr @nest, i64 8)
  %original = zext i8 %kept to i64
  call void @expect(i64 %original, i64 1)
  ret i32 0

pad:
  %caught = landingpad { ptr, i32 }
          cleanup
  resume { ptr, i32 } %caught
}

attributes #0 = { cold noreturn }
attributes #1 = { noinline "frame-pointer"="all" }

!0 = !{!"branch_weights", i32 9, i32 1}
!1 = !{}
