# SPDX-License-Identifier: GPL-2.0
# "make rpm" defines shalloc_version, from dkms.conf.

%global debug_package %{nil}
%global _build_id_links none

Name: shalloc
Version: %{shalloc_version}
Release: 1%{?dist}
Summary: Kernel allocator with per-CPU heaps
License: GPL-2.0-only
Source0: %{name}-%{version}.tar
BuildRequires: gcc make pkgconfig(libtracefs) pkgconfig(libtraceevent)

%description
shalloc is a memory allocator for Linux kernel modules. Its calls are like
kmalloc's, and it adds heaps that can be capped, counted and freed at once.

%package dkms
Summary: Kernel allocator with per-CPU heaps - DKMS source and headers
BuildArch: noarch
Requires: dkms findutils gawk
Requires(preun): dkms
Suggests: %{name}-tools

%description dkms
The source from which DKMS builds shalloc, the headers for modules that use it,
and an example of such a module.

%package tools
Summary: Kernel allocator with per-CPU heaps - tools
Suggests: coccinelle %{name}-dkms

%description tools
shalloc-advise says what a module would gain from shalloc, and shalloc-top shows
heaps, size classes and call sites. Coccinelle scripts convert a module.

%prep
%setup -q

%install
make install DESTDIR=%{buildroot} PREFIX=%{_prefix}

# After an upgrade's old package has gone, which may have had the same version.
%posttrans dkms
/usr/src/%{name}-%{version}/tools/package/each-kernel.sh %{version} ||
	echo "warning: shalloc may not be built for the running kernel; is kernel-devel there?" >&2

%preun dkms
dkms remove %{name}/%{version} --all || :

%files dkms
%license COPYING
/usr/src/%{name}
/usr/src/%{name}-%{version}

%files tools
%license COPYING
%{_prefix}/sbin/shalloc-*
%{_prefix}/share/man/man8/shalloc-*.8*
%{_prefix}/share/shalloc
