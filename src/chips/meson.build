chip_sources = files('backstop.c', 'chips.c', 'link.c', 'probe.c', 'sensing.c')
subdir('mp2760')
subdir('mp279x')
subdir('tpb76016')
subdir('mpf4279x')

chips = declare_dependency(
  link_with: static_library('chips', chip_sources, dependencies: core),
  dependencies: core,
)
