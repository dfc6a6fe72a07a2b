# SPDX-License-Identifier: GPL-2.0
"""Make a copy of Linux whose UML charges an allocator what x86 does.

With several CPUs, UML calls the host to mask interrupts, fences each acquire
and release, and calls a function for each per-CPU access. Its SLUB does
without cmpxchg16b, and it clears a page with no string instruction. SLUB's
slow paths pay for all that, and our inline paths for none, so times on UML as
it is shipped would flatter us.
"""

import re
from pathlib import Path
from typing import NamedTuple

from .host import LabError, step


class Edit(NamedTuple):
    file: str
    place: str      # a pattern, of which the first match is replaced
    text: str


SMP = "arch/um/os-Linux/smp.c"
MAIN = "arch/um/os-Linux/main.c"

# Nothing is blocked until an IPI comes at a bad time. That one is sent again.
LAZY_MASKING = [
    Edit(SMP, r"void os_local_ipi_enable\(void\).*?(?=static void ipi_sig_)",
         "static __thread volatile int ipis_blocked = 1;\n\n"
         "void os_local_ipi_enable(void)\n{\n"
         "\tif (!ipis_blocked)\n\t\treturn;\n"
         "\tipis_blocked = 0;\n\t__local_ipi_set(1);\n}\n\n"
         "void os_local_ipi_disable(void)\n{\n}\n\n"),
    Edit(SMP, r"(?=\tsignals_enabled = 0;)",
         "\tif (!signals_enabled) {\n"
         "\t\tipis_blocked = 1;\n"
         "\t\tsigaddset(&((ucontext_t *)uc)->uc_sigmask, IPI_SIGNAL);\n"
         "\t\tpthread_sigqueue(pthread_self(), IPI_SIGNAL, si->si_value);\n"
         "\t\terrno = save_errno;\n\t\treturn;\n\t}\n"),
    Edit("arch/um/os-Linux/time.c",
         r"(?=\tsigprocmask\(SIG_BLOCK, &set, NULL\);\n\n\t/\*\n\t \* Bec)",
         "\tsigaddset(&set, IPI_SIGNAL);\n")]

CPU_IN_GS = [
    Edit("arch/um/include/shared/smp.h", r"int uml_curr_cpu\(void\);",
         "void uml_set_cpu(int cpu);\n#define uml_curr_cpu() "
         '({ int n__; __asm__ volatile("movl %%gs:0, %0" : "=r"(n__)); '
         "n__; })"),
    Edit(SMP, r"int uml_curr_cpu\(void\)\n\{.*?\}",
         "#include <asm/prctl.h>\n#include <sys/syscall.h>\n"
         "#include <unistd.h>\n\nvoid uml_set_cpu(int cpu)\n{\n"
         "\t__curr_cpu = cpu;\n"
         "\tsyscall(SYS_arch_prctl, ARCH_SET_GS, &__curr_cpu);\n}"),
    Edit(SMP, r"__curr_cpu = data->cpu;", "uml_set_cpu(data->cpu);"),
    Edit("arch/um/kernel/smp.c", r"EXPORT_SYMBOL\(uml_curr_cpu\);", ""),
    Edit(MAIN, r"(?=#include <os.h>)", "#include <smp.h>\n"),
    Edit(MAIN, r"(?=\t/\* Disable randomization)", "\tuml_set_cpu(0);\n")]

BARRIERS = [
    Edit("arch/x86/um/asm/barrier.h", r"(?=#include <asm-generic/barrier.h>)",
         "#define __smp_load_acquire(p) "
         "({ typeof(*(p)) v__ = READ_ONCE(*(p)); barrier(); v__; })\n"
         "#define __smp_store_release(p, v) "
         "({ barrier(); WRITE_ONCE(*(p), v); })\n"
         "#define __smp_mb() "
         'asm volatile("lock addl $0, -4(%%rsp)" : : : "memory", "cc")\n' +
         "".join(f"#define __smp_{name}() barrier()\n" for name in (
             "rmb", "wmb", "mb__before_atomic", "mb__after_atomic")))]

# One instruction, which no signal can split, in a kernel without preemption.
PERCPU = "arch/um/include/asm/percpu.h"
PERCPU_TEXT = (
    "#ifndef _ASM_UM_PERCPU_H\n#define _ASM_UM_PERCPU_H\n"
    '#define um_cpu_add(var, n) asm volatile("add %1, %0" : '
    '"+m"(*raw_cpu_ptr(&(var))) : "r"((typeof(var))(n)))\n'
    "#define um_cpu_write(var, v) WRITE_ONCE(*raw_cpu_ptr(&(var)), v)\n" +
    "".join(f"#define this_cpu_{op}_{size} um_cpu_{op}\n"
            for op in ("add", "write") for size in (1, 2, 4, 8)) +
    "#include <asm-generic/percpu.h>\n#endif\n")

EDITS = [
    *LAZY_MASKING, *CPU_IN_GS, *BARRIERS,
    Edit("arch/um/include/asm/Kbuild", r"generic-y \+= percpu.h\n", ""),
    Edit("arch/x86/lib/memset_64.S", r'ALTERNATIVE "jmp memset_orig"[^\n]*',
         "cmpq $4096, %rdx\n\tjb memset_orig"),
    Edit("arch/um/Kconfig", r"(?=\tselect HAVE_ARCH_AUDITSYSCALL)",
         "\tselect HAVE_ALIGNED_STRUCT_PAGE\n")]


def _replace(path: Path, text: str) -> None:
    """The old file is a hard link into the original tree."""
    path.unlink(missing_ok=True)
    path.write_text(text)


def make_tree(original: Path, copy: Path) -> None:
    step("copying the source for the fair UML", ["cp", "-al", original, copy])
    _replace(copy / PERCPU, PERCPU_TEXT)
    for edit in EDITS:
        old = (copy / edit.file).read_text()
        found = re.search(edit.place, old, re.DOTALL)
        if not found:
            raise LabError(f"{edit.file} has changed in this kernel, and has "
                           f"nothing like {edit.place}")
        _replace(copy / edit.file,
                 old[:found.start()] + edit.text + old[found.end():])
