<template><span></span></template>

<script>
// Asks for a frame only after the last one has arrived, so a press never waits behind more than one.
module.exports = {
  mounted() { this.wind(); },
  destroyed() { clearTimeout(this.timer); },
  watch: { beat() { this.wind(); } },
  methods: {
    wind() {
      clearTimeout(this.timer);
      if (this.beat !== null) this.timer = setTimeout(() => this.tick(), 30);
    },
  },
};
</script>
