cell_models = files(
  'a123-26650.ini', 'generic-lfp.ini', 'generic-lto.ini', 'generic-nmc.ini', 'lg-hg2.ini',
)
install_data(cell_models, install_dir: get_option('datadir') / 'bmsd' / 'cells')
