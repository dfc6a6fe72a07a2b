// SPDX-License-Identifier: GPL-2.0
/// Warn where a module's block may reach kernel code that will kfree() it, or
/// that takes it for a slab object, and where the module exports a cache or a
/// function that returns a block. Works before conversion and after.
///
/// It knows some such interfaces by name, and finds others by their symptom: a
/// block that nothing in the tree frees. For that it must see the whole module
/// in one process, so do not give spatch --jobs. Silence proves nothing.
// Options: --no-includes --include-headers

@initialize:python@
@@
import re

ALLOCATES = re.compile(r"((kv?[mzc]alloc|shv?[zc]?alloc)(_array)?(_node|_objs?|_flex|_aligned)?|"
                       r"(k|sh)realloc\w*|(k|sh)(mem|str)dup|"
                       r"(shalloc_)?(kmem_)?cache_z?alloc(_node)?)$")
FREES = re.compile(r"(k|sh)v?free(_rcu\w*|_const|_sensitive|_strarray|_atomic|_nolock)?$")
CACHE_FREES = re.compile(r"(shalloc_)?(kmem_)?cache_free$")

# A function, and the place of the argument that the kernel will free.
TAKERS = {
    "argv_free": 0, "build_skb": 0, "slab_build_skb": 0, "bitmap_free": 0,
    "napi_build_skb": 0, "build_skb_around": 1, "public_key_free": 0,
    "dma_fence_init": 0, "dma_fence_free": 0, "free_cpumask_var": 0,
    "gameport_register_port": 0, "input_ff_create_memless": 1,
    "mempool_free": 0, "posix_acl_init": 0, "serio_register_port": 0,
    "sock_kfree_s": 1, "sock_kzfree_s": 1, "tty_port_put": 0,
    "aead_request_free": 0, "ahash_request_free": 0, "skcipher_request_free": 0,
    "spi_message_free": 0,
}
# Fields that the kernel frees, as a pattern for the left side of an assignment.
FIELDS = re.compile(r"(ff->private|\.platform_data|fc->source|param->string|->s_subtype|"
                    r"->driver_override|->pertid|record->priv|skb->head)$")
# Names that make the kernel free something, wherever they appear.
SIGNS = {
    "URB_FREE_BUFFER": "the URB's buffer",
    "seq_release_private": "seq_file.private",
    "simple_attr_release": "file.private_data",
    "user_destroy": "the key's payload",
    "user_revoke": "the key's payload",
    "public_key_subtype": "the key",
    "drm_gem_fb_destroy": "the framebuffer",
    "drm_atomic_helper_connector_destroy_state": "the state",
    "drm_atomic_helper_crtc_destroy_state": "the state",
    "drm_atomic_helper_plane_destroy_state": "the state",
}
MACROS = {"ACPI_ALLOCATE", "ACPI_ALLOCATE_ZEROED", "acpi_os_allocate", "acpi_os_allocate_zeroed",
          "dma_fence_chain_alloc", "sk_psock_init_link", "USB_CONFIG_STRINGS_LANG"}
SLAB_TESTS = {"sendpage_ok", "sendpages_ok", "PageSlab", "folio_test_slab", "virt_to_head_page",
              "virt_to_folio", "virt_to_page"}

warnings = {}
blocks = {}         # where one is allocated: the names and types it goes by
freed = set()
doubtful = []       # calls that are wrong only for a block that the module allocated
files = set()
results = []        # a function, a variable of its own or None, and the call that fills that
returned = set()    # a function, and a variable that it returns

def place(p):
    return p[0].file, int(p[0].line)

def tight(expression):
    return re.sub(r"\s", "", expression)

def name_of(expression, p):
    """A field is known throughout the tree, a variable within its function."""
    bare = re.sub(r"^\([^()]*\*\)|\[[^]]*\]", "", tight(expression))
    field = re.search(r"(?:->|\.)(\w+)\)*$", bare)
    return field[1] if field else (p[0].file, p[0].current_element, bare)

def freed_nearby(file, line, name):
    """Coccinelle takes __free(kfree) for a name and a type, and misreads what follows."""
    with open(file, errors="replace") as source:
        rest = "".join(source.readlines()[line:]).split("\n}")[0]
    return name == "__free" or re.search(r"free\(" + re.escape(name) + r"\)", rest)

def warn(p, text):
    warnings.setdefault(place(p), text)

@call@
identifier f;
expression list args;
position p;
@@
f@p(args)

@script:python@
f << call.f;
args << call.args;
p << call.p;
@@
files.add(p[0].file)
if f in TAKERS and len(args.elements) > TAKERS[f]:
    block = tight(args.elements[TAKERS[f]])
    freed.add(name_of(block, p))
    if re.search(r"free(_s|_cpumask_var)?$", f):
        doubtful.append((p, f, block))
    elif block != "NULL":
        warn(p, f"{f}() may have the kernel kfree() {block}")
elif f in MACROS:
    warn(p, f"{f}() is a macro, so under shalloc_compat.h its block is ours")
elif f in SLAB_TESTS:
    warn(p, f"{f}() will not show a block of ours to be slab memory")
elif FREES.match(f) and args.elements:
    freed.add(name_of(args.elements[0], p))
elif CACHE_FREES.match(f) and len(args.elements) > 1:
    freed.add(name_of(args.elements[1], p))

@sign@
identifier word =~ "^(URB_FREE_BUFFER|seq_release_private|simple_attr_release|user_destroy|user_revoke|public_key_subtype|drm_.*_destroy.*)$";
position p;
@@
word@p

@script:python@
word << sign.word;
p << sign.p;
@@
if word in SIGNS:
    warn(p, f"{word} has the kernel kfree() {SIGNS[word]}")

@born@
identifier f : script:python() { bool(ALLOCATES.match(f)) };
expression x;
type T;
position p;
@@
x = \(f@p(...)\|(T)f@p(...)\)

@script:python@
x << born.x;
p << born.p;
@@
blocks.setdefault(place(p), (tight(x), set()))[1].add(name_of(x, p))
if FIELDS.search(tight(x)):
    warn(p, f"the kernel may kfree() {tight(x)}")

@stored exists@
identifier born.f;
expression born.x, y, other;
position born.p, q;
@@
f@p(...)
... when != x = other
    when any
y =@q x

@script:python@
y << stored.y;
p << born.p;
q << stored.q;
@@
blocks[place(p)][1].add(name_of(y, q))
if FIELDS.search(tight(y)):
    freed.add(name_of(y, q))
    warn(q, f"the kernel may kfree() {tight(y)}")

@typed@
identifier f, tag;
struct tag *x;
position born.p;
@@
x = f@p(...)

@script:python@
tag << typed.tag;
p << born.p;
@@
blocks[place(p)][1].add("struct " + tag)

@typed_free@
identifier f : script:python() { bool(FREES.match(f) or CACHE_FREES.match(f)) };
identifier tag;
struct tag *x;
@@
f(..., x, ...)

@script:python@
tag << typed_free.tag;
@@
freed.add("struct " + tag)

@filled@
identifier f, x;
type T;
position p;
@@
x =@p \(f(...)\|(T)f(...)\)

@script:python@
f << filled.f;
x << filled.x;
p << filled.p;
@@
results.append((p[0].current_element, x, f))

@given@
expression e;
position p;
@@
return@p e;

@script:python@
e << given.e;
p << given.p;
@@
value = re.match(r"(?:\([^()]*\*\))?(?:(\w+)\(|&(\w+)->|(\w+)$)", re.sub(r"^no_free_ptr\((.*)\)$", r"\1", tight(e)))
if value and value[1]:
    results.append((p[0].current_element, None, value[1]))
elif value:
    returned.add((p[0].current_element, value[2] or value[3]))

@finalize:python@
@@
givers, known = set(), None
while givers != known:
    known = set(givers)
    givers |= {function for function, x, f in results
               if (ALLOCATES.match(f) or f in known) and (not x or (function, x) in returned)}
for file in files:
    with open(file, errors="replace") as source:
        text = source.read()
    for export in re.finditer(r"(?m)^EXPORT_\w*SYMBOL\w*\(\s*(\w+)", text):
        name, where = export[1], (file, text.count("\n", 0, export.start()) + 1)
        if name in givers:
            warnings[where] = f"{name}() returns a block: convert each module that frees it"
        elif re.search(r"struct\s+kmem_cache\s*\*[\w\s]*\b" + name + r"\b", text):
            warnings[where] = f"{name} is a cache: convert each module that frees this one's objects"
ours = set().union(*(names for _, names in blocks.values()))
for p, f, block in doubtful:
    if name_of(block, p) in ours:
        warn(p, f"{f}() may have the kernel kfree() {block}")
for (file, line), (name, names) in blocks.items():
    if not names & freed and not freed_nearby(file, line, name):
        warnings.setdefault((file, line), f"nothing here frees {name}: does the kernel?")
for (file, line), text in sorted(warnings.items()):
    print(f"{file}:{line}: warning: {text}")
