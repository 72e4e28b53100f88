# avo is written for dot imports: a generator then reads like its assembly.
version: "2"
linters:
  default: standard
  settings:
    staticcheck:
      dot-import-whitelist:
        - github.com/mmcloughlin/avo/build
        - github.com/mmcloughlin/avo/operand
        - github.com/mmcloughlin/avo/reg
