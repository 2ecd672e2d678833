; Typed pointers and debug information, in the manner of clang 14.
%struct.queue = type { i32, [2 x [3 x i16]], %struct.queue* }

@queue = internal global %struct.queue zeroinitializer, align 8, !dbg !0

declare void @llvm.dbg.declare(metadata, metadata, metadata)

define dso_local i32 @main() #0 !dbg !20 {
  %1 = alloca %struct.queue*, align 8
  call void @llvm.dbg.declare(metadata %struct.queue** %1, metadata !21, metadata !DIExpression()), !dbg !22
  store i16 1, i16* getelementptr inbounds (%struct.queue, %struct.queue* @queue, i32 0, i32 1, i64 1, i64 2), align 2, !dbg !23
  %2 = call i32 (i8*, ...) bitcast (i32 ()* @main to i32 (i8*, ...)*)(i8* noundef null), !dbg !22
  %3 = va_arg i8* null, i32
  ret i32 %3
}

!0 = !DIGlobalVariableExpression(var: !1, expr: !DIExpression())
!1 = distinct !DIGlobalVariable(name: "queue", scope: !2, file: !2, line: 3, type: !3)
!2 = !DIFile(filename: "a, (b.c", directory: "/home/some\22one", checksumkind: CSK_MD5, checksum: "00ff")
!3 = distinct !DICompositeType(tag: DW_TAG_structure_type, name: "queue", size: 192, elements: !4)
!4 = !{!5, !6, !7}
!5 = !DIDerivedType(tag: DW_TAG_member, name: "head", baseType: !8, size: 32)
!6 = !DIDerivedType(tag: DW_TAG_member, name: "slots", baseType: !10, size: 96, offset: 32)
!7 = !DIDerivedType(tag: DW_TAG_member, name: "next", baseType: !15, size: 64, offset: 128)
!8 = !DIDerivedType(tag: DW_TAG_atomic_type, baseType: !9)
!9 = !DIBasicType(name: "int", size: 32, encoding: DW_ATE_signed)
!10 = !DICompositeType(tag: DW_TAG_array_type, baseType: !11, size: 96, elements: !12)
!11 = !DIBasicType(name: "unsigned short", size: 16, encoding: DW_ATE_unsigned)
!12 = !{!13, !14}
!13 = !DISubrange(count: 2)
!14 = !DISubrange(count: 3)
!15 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !3, size: 64)
!20 = distinct !DISubprogram(name: "main", scope: !2, file: !2, line: 5, spFlags: DISPFlagDefinition)
!21 = !DILocalVariable(name: "mine", scope: !20, file: !2, line: 6, type: !15)
!22 = !DILocation(line: 6, column: 19, scope: !20)
!23 = !DILocation(line: 40, column: 2, scope: !24, inlinedAt: !22)
!24 = distinct !DILexicalBlock(scope: !25, file: !26, line: 39)
!25 = distinct !DISubprogram(name: "put", linkageName: "_ZN5queue3put17h0123456789abcdefE", file: !26, line: 38)
!26 = !DIFile(filename: "/usr/include/queue.h", directory: "")
