scdoc = find_program('scdoc', native: true, required: get_option('man'))
if not scdoc.found()
  subdir_done()
endif

# scdoc leaves out the first line that has man run tbl, without which tables are garbled.
render = ['sh', '-c', 'cat "$1" && exec "$0"', scdoc, files('preamble.roff')]

foreach page : ['bmsctl.1', 'bmssim.1', 'bmsd.conf.5', 'io.bmsd1.5', 'bmsd.8'] + bridge_pages
  custom_target(page,
    input: page + '.scd',
    output: page,
    command: render,
    feed: true,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + page.split('.')[-1],
  )
endforeach
