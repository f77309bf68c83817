"""FP-BP as published: GML turns RSSI into one BLE fix, which a particle filter fuses with the steps."""
