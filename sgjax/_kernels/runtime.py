"""The few functions that all kernels share, in LLVM's text: their way in, threads and transposes.

The offsets are those of `xla/ffi/api/c_api.h`, which XLA keeps stable, on a 64-bit machine.
"""

import sys

from .function import attributes
from .instructions import vector_of

# So many lines are turned at once, in square blocks of the second size.
TILE, _BLOCK = 16, 8
BUCKETS = 1024
EXPORTED = ("sgjax_share", "sgjax_advise", "sgjax_transpose4", "sgjax_transpose8")

_GONE = "sgjax no longer holds this kernel. Compile the function again, in this process."

# XLA calls this with a frame. The first operand is the kernel's key, and the last result its
# scratch memory. `sgjax_kernels` holds lists of {next, key, function, calls that are running}.
_HANDLER = f"""
%Frame = type {{ i64, ptr, ptr, ptr, i32, %List, %List }}
%List = type {{ i64, ptr, i64, ptr, ptr }}
%Request = type {{ i64, ptr, ptr, ptr, ptr }}
%Entry = type {{ ptr, i64, ptr, i64 }}
@sgjax_kernels = global [{BUCKETS} x ptr] zeroinitializer
@gone = private constant [{len(_GONE) + 1} x i8] c"{_GONE}\\00"

define internal ptr @field(ptr %struct, i64 %offset) #0 {{
  %place = getelementptr i8, ptr %struct, i64 %offset
  %value = load ptr, ptr %place
  ret ptr %value
}}

define internal ptr @data(ptr %buffers, i64 %number) #0 {{
  %place = getelementptr ptr, ptr %buffers, i64 %number
  %buffer = load ptr, ptr %place
  %inside = getelementptr i8, ptr %buffer, i64 24
  %data = load ptr, ptr %inside
  ret ptr %data
}}

; Call the function at that offset in XLA's table, with a struct of these three members.
define internal ptr @ask(ptr %frame, i64 %offset, ptr %first, ptr %second, ptr %third) #0 {{
  %arguments = alloca %Request
  %a = insertvalue %Request {{ i64 40, ptr null, ptr null, ptr null, ptr null }}, ptr %first, 2
  %b = insertvalue %Request %a, ptr %second, 3
  %c = insertvalue %Request %b, ptr %third, 4
  store %Request %c, ptr %arguments
  %api = call ptr @field(ptr %frame, i64 16)
  %function = call ptr @field(ptr %api, i64 %offset)
  %error = call ptr %function(ptr %arguments)
  ret ptr %error
}}

define ptr @sgjax_handler(ptr %frame) #0 {{
start:
  %extension = call ptr @field(ptr %frame, i64 8)
  %is_call = icmp eq ptr %extension, null
  br i1 %is_call, label %find, label %which
which:
  %kind_at = getelementptr i8, ptr %extension, i64 8
  %kind = load i32, ptr %kind_at
  %asks_version = icmp eq i32 %kind, 1
  br i1 %asks_version, label %version, label %find
version:
  %metadata = call ptr @field(ptr %extension, i64 24)
  %version_at = getelementptr i8, ptr %metadata, i64 24
  store {{ i32, i32 }} {{ i32 0, i32 3 }}, ptr %version_at
  ret ptr null
find:
  %operands = call ptr @field(ptr %frame, i64 72)
  %key_at = call ptr @data(ptr %operands, i64 0)
  %key = load i64, ptr %key_at, align 4
  %bucket = urem i64 %key, {BUCKETS}
  %head = getelementptr ptr, ptr @sgjax_kernels, i64 %bucket
  br label %follow
follow:
  %link = phi ptr [%head, %find], [%entry, %compare]
  %entry = load atomic ptr, ptr %link acquire, align 8
  %ends = icmp eq ptr %entry, null
  br i1 %ends, label %missing, label %compare
compare:
  %own_at = getelementptr %Entry, ptr %entry, i32 0, i32 1
  %own = load atomic i64, ptr %own_at acquire, align 8
  %matches = icmp eq i64 %own, %key
  br i1 %matches, label %enter, label %follow
enter:
  %running = getelementptr %Entry, ptr %entry, i32 0, i32 3
  %entered = atomicrmw add ptr %running, i64 1 seq_cst
  %kernel_at = getelementptr %Entry, ptr %entry, i32 0, i32 2
  %kernel = load atomic ptr, ptr %kernel_at seq_cst, align 8
  %is_gone = icmp eq ptr %kernel, null
  br i1 %is_gone, label %leave, label %count
count:
  %operands_at = getelementptr %Frame, ptr %frame, i32 0, i32 5, i32 2
  %results_at = getelementptr %Frame, ptr %frame, i32 0, i32 6, i32 2
  %operand_count = load i64, ptr %operands_at
  %result_count = load i64, ptr %results_at
  %results = call ptr @field(ptr %frame, i64 112)
  %total = add i64 %operand_count, %result_count
  %table = alloca ptr, i64 %total
  br label %list
list:
  %number = phi i64 [0, %count], [%following, %list]
  %is_operand = icmp slt i64 %number, %operand_count
  %as_result = sub i64 %number, %operand_count
  %among = select i1 %is_operand, ptr %operands, ptr %results
  %position = select i1 %is_operand, i64 %number, i64 %as_result
  %data = call ptr @data(ptr %among, i64 %position)
  %slot = getelementptr ptr, ptr %table, i64 %number
  store ptr %data, ptr %slot
  %following = add i64 %number, 1
  %more = icmp slt i64 %following, %total
  br i1 %more, label %list, label %run
run:
  %arguments = getelementptr ptr, ptr %table, i64 1
  call void %kernel(ptr %arguments, ptr %data, ptr %frame)
  br label %leave
leave:
  %left = atomicrmw sub ptr %running, i64 1 seq_cst
  br i1 %is_gone, label %missing, label %done
done:
  ret ptr null
missing:
  %error = call ptr @ask(ptr %frame, i64 48, ptr @gone, ptr inttoptr (i64 5 to ptr), ptr null)
  ret ptr %error
}}
"""

# The caller works too, and waits only for ranges that others have begun, so a busy pool delays
# nothing. A helper may start after all is done, so whoever is last frees the job.
_THREADS = """
; What to call, on what, and how much; then counters of items begun and finished, threads, owners.
%Work = type { ptr, ptr, ptr, ptr, i64, i64, i64 }
%Job = type { %Work, i64, i64, i64, i64 }
declare ptr @malloc(i64)
declare void @free(ptr)
declare i32 @sgjax_yield()

define internal void @work(ptr %job) #0 {
start:
  %work = load %Work, ptr %job
  %part = extractvalue %Work %work, 0
  %table = extractvalue %Work %work, 1
  %scratch = extractvalue %Work %work, 2
  %memory = extractvalue %Work %work, 3
  %bytes = extractvalue %Work %work, 4
  %count = extractvalue %Work %work, 5
  %chunk = extractvalue %Work %work, 6
  %begun = getelementptr %Job, ptr %job, i32 0, i32 1
  %finished = getelementptr %Job, ptr %job, i32 0, i32 2
  %threads = getelementptr %Job, ptr %job, i32 0, i32 3
  %thread = atomicrmw add ptr %threads, i64 1 seq_cst
  %offset = mul i64 %thread, %bytes
  %own = getelementptr i8, ptr %memory, i64 %offset
  br label %claim
claim:
  %first = atomicrmw add ptr %begun, i64 %chunk seq_cst
  %remains = icmp slt i64 %first, %count
  br i1 %remains, label %run, label %done
run:
  %end = add i64 %first, %chunk
  %last = call i64 @llvm.smin.i64(i64 %end, i64 %count)
  call void %part(ptr %table, ptr %scratch, ptr %own, i64 %first, i64 %last)
  %items = sub i64 %last, %first
  %before = atomicrmw add ptr %finished, i64 %items seq_cst
  br label %claim
done:
  ret void
}

define internal void @release(ptr %job) #0 {
  %owners = getelementptr %Job, ptr %job, i32 0, i32 4
  %before = atomicrmw sub ptr %owners, i64 1 seq_cst
  %is_last = icmp eq i64 %before, 1
  %freed = select i1 %is_last, ptr %job, ptr null
  call void @free(ptr %freed)
  ret void
}

define internal void @help(ptr %job) #0 {
  call void @work(ptr %job)
  call void @release(ptr %job)
  ret void
}

declare i64 @llvm.smin.i64(i64, i64)

define void @sgjax_share(ptr %frame, ptr %part, ptr %table, ptr %scratch, ptr %own, i64 %bytes,
                         i64 %count, i64 %most) #0 {
start:
  %job = call ptr @malloc(i64 88)
  %no_memory = icmp eq ptr %job, null
  br i1 %no_memory, label %alone, label %describe
alone:
  call void %part(ptr %table, ptr %scratch, ptr %own, i64 0, i64 %count)
  ret void
describe:
  %ranges = mul i64 %most, 8
  %rounded_down = udiv i64 %count, %ranges
  %is_zero = icmp eq i64 %rounded_down, 0
  %chunk = select i1 %is_zero, i64 1, i64 %rounded_down
  %a = insertvalue %Job zeroinitializer, ptr %part, 0, 0
  %b = insertvalue %Job %a, ptr %table, 0, 1
  %c = insertvalue %Job %b, ptr %scratch, 0, 2
  %d = insertvalue %Job %c, ptr %own, 0, 3
  %e = insertvalue %Job %d, i64 %bytes, 0, 4
  %f = insertvalue %Job %e, i64 %count, 0, 5
  %g = insertvalue %Job %f, i64 %chunk, 0, 6
  %h = insertvalue %Job %g, i64 1, 4
  store %Job %h, ptr %job
  %owners = getelementptr %Job, ptr %job, i32 0, i32 4
  %finished = getelementptr %Job, ptr %job, i32 0, i32 2
  %context = call ptr @field(ptr %frame, i64 24)
  br label %invite
invite:
  %invited = phi i64 [1, %describe], [%following, %schedule]
  %more = icmp slt i64 %invited, %most
  br i1 %more, label %schedule, label %join
schedule:
  %before = atomicrmw add ptr %owners, i64 1 seq_cst
  %error = call ptr @ask(ptr %frame, i64 136, ptr %context, ptr @help, ptr %job)
  %following = add i64 %invited, 1
  %accepted = icmp eq ptr %error, null
  br i1 %accepted, label %invite, label %no_pool
no_pool:
  %nothing = call ptr @ask(ptr %frame, i64 64, ptr %error, ptr null, ptr null)
  call void @release(ptr %job)
  br label %join
join:
  call void @work(ptr %job)
  br label %wait
wait:
  %so_far = load atomic i64, ptr %finished acquire, align 8
  %all = icmp eq i64 %so_far, %count
  br i1 %all, label %done, label %yield
yield:
  %ignored = call i32 @sgjax_yield()
  br label %wait
done:
  call void @release(ptr %job)
  ret void
}
"""


def _block(own: str, size: int) -> str:
    """Turn a square of entries: rows swap halves, then quarters, and so on."""
    row, lines = f"<{_BLOCK} x {own}>", []
    for k in range(_BLOCK):
        lines += [
            f"%from{k} = mul i64 %source_pitch, {k}",
            f"%read{k} = getelementptr {own}, ptr %corner, i64 %from{k}",
            f"%row{_BLOCK}_{k} = load {row}, ptr %read{k}, align {size}",
        ]
    span = _BLOCK
    while span := span // 2:
        for k in range(_BLOCK):
            pair = ", ".join(f"{row} %row{2 * span}_{each}" for each in (k & ~span, k | span))
            lanes = [(j & ~span) + (k & span) + _BLOCK * bool(j & span) for j in range(_BLOCK)]
            lines.append(
                f"%row{span}_{k} = shufflevector {pair}, <{_BLOCK} x i32> {vector_of(lanes)}"
            )
    for k in range(_BLOCK):
        lines += [
            f"%to{k} = mul i64 %target_pitch, {k}",
            f"%write{k} = getelementptr {own}, ptr %turned, i64 %to{k}",
            f"store {row} %row1_{k}, ptr %write{k}, align {size}",
        ]
    return "\n".join(lines)


def _transpose(own: str, size: int) -> str:
    """The last blocks step back to fit. What is narrower than a block goes entry by entry."""
    return f"""
define void @sgjax_transpose{size}(ptr %source, i64 %source_pitch, i64 %rows,
                                   ptr %target, i64 %target_pitch, i64 %columns) #0 {{
start:
  %narrowest = call i64 @llvm.smin.i64(i64 %rows, i64 %columns)
  %in_blocks = icmp sge i64 %narrowest, {_BLOCK}
  %step = select i1 %in_blocks, i64 {_BLOCK}, i64 1
  %last_row = sub i64 %rows, %step
  %last_column = sub i64 %columns, %step
  ; The short side goes round fastest, so that each cache line of the large array is visited once.
  %is_wide = icmp slt i64 %rows, %columns
  br label %visit
visit:
  %i = phi i64 [0, %start], [%next_i, %advance]
  %j = phi i64 [0, %start], [%next_j, %advance]
  %row = call i64 @llvm.smin.i64(i64 %i, i64 %last_row)
  %column = call i64 @llvm.smin.i64(i64 %j, i64 %last_column)
  %source_row = mul i64 %row, %source_pitch
  %target_row = mul i64 %column, %target_pitch
  %source_at = add i64 %source_row, %column
  %target_at = add i64 %target_row, %row
  %corner = getelementptr {own}, ptr %source, i64 %source_at
  %turned = getelementptr {own}, ptr %target, i64 %target_at
  br i1 %in_blocks, label %block, label %single
block:
{_block(own, size)}
  br label %advance
single:
  %entry = load {own}, ptr %corner
  store {own} %entry, ptr %turned
  br label %advance
advance:
  %down = add i64 %i, %step
  %right = add i64 %j, %step
  %more_rows = icmp slt i64 %down, %rows
  %more_columns = icmp slt i64 %right, %columns
  %no_more_columns = xor i1 %more_columns, true
  %goes_down = select i1 %is_wide, i1 %more_rows, i1 %no_more_columns
  %kept_i = select i1 %is_wide, i64 0, i64 %i
  %kept_j = select i1 %is_wide, i64 %j, i64 0
  %next_i = select i1 %goes_down, i64 %down, i64 %kept_i
  %next_j = select i1 %goes_down, i64 %kept_j, i64 %right
  %more = or i1 %more_rows, %more_columns
  br i1 %more, label %visit, label %done
done:
  ret void
}}
"""


def _advice() -> str:
    """On Linux, large pages spare most faults, and most look-ups of a strided read's addresses."""
    asking = """
  %address = ptrtoint ptr %memory to i64
  %inside = add i64 %address, 65535
  %aligned = and i64 %inside, -65536
  %start = inttoptr i64 %aligned to ptr
  %length = sub i64 %bytes, 131072
  %refused = call i32 @madvise(ptr %start, i64 %length, i32 14)"""
    return f"""
declare i32 @madvise(ptr, i64, i32)
define void @sgjax_advise(ptr %memory, i64 %bytes) #0 {{{asking if sys.platform == "linux" else ""}
  ret void
}}"""


def runtime_text(vector_bits: int) -> str:
    transposes = _transpose("float", 4), _transpose("double", 8)
    return "\n".join([_HANDLER, _THREADS, *transposes, _advice(), attributes(vector_bits)])
