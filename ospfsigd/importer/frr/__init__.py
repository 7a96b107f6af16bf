"""FRR and Quagga: lines to statements, and statements to a draft of our configuration."""
