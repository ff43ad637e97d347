"""STM32F4 registers, named as in ST's reference manuals: base addresses, byte offsets, and bit positions.

An address is 2**30 or more, so MicroPython puts it on the heap: add offsets once, outside the loops.
"""

from micropython import const

RCC = 0x4002_3800
RCC_AHB1ENR = const(0x30)
RCC_AHB1ENR_DMA1EN = const(21)
RCC_AHB1ENR_DMA2EN = const(22)
RCC_APB1ENR = const(0x40)
RCC_APB1ENR_TIM2EN = const(0)  # TIM3, TIM4 and TIM5 follow, here and in the address map
RCC_APB2ENR = const(0x44)
RCC_APB2ENR_ADC1EN = const(8)
RCC_DCKCFGR = const(0x8C)
RCC_DCKCFGR_TIMPRE = const(24)

TIM2 = 0x4000_0000
TIM_SPACING = const(0x400)
TIM_CR1 = const(0x00)
TIM_CR1_CEN = const(0)
TIM_CR2 = const(0x04)
TIM_CR2_MMS = const(4)
TIM_SMCR = const(0x08)
TIM_DIER = const(0x0C)
TIM_DIER_CC1DE = const(9)
TIM_SR = const(0x10)
TIM_SR_CC1OF = const(9)
TIM_EGR = const(0x14)
TIM_EGR_UG = const(0)
TIM_CCMR1 = const(0x18)  # a byte for each channel, running on into CCMR2
TIM_CCMR1_CC1S = const(0)
TIM_CCMR1_IC1PSC = const(2)
TIM_CCMR1_IC1F = const(4)
TIM_CCMR2 = const(0x1C)
TIM_CCER = const(0x20)  # four bits for each channel
TIM_CCER_CC1E = const(0)
TIM_CNT = const(0x24)
TIM_PSC = const(0x28)
TIM_ARR = const(0x2C)
TIM_CCR1 = const(0x34)

DMA1 = 0x4002_6000
DMA2 = 0x4002_6400
DMA_LIFCR = const(0x08)  # streams 0-3; HIFCR follows for 4-7
DMA_STREAM_SPACING = const(0x18)
DMA_S0CR = const(0x10)
DMA_S0CR_EN = const(0)
DMA_S0CR_CIRC = const(8)
DMA_S0CR_MINC = const(10)
DMA_S0CR_PSIZE = const(11)
DMA_S0CR_MSIZE = const(13)
DMA_S0CR_PL = const(16)
DMA_S0CR_CHSEL = const(25)
DMA_S0NDTR = const(0x14)
DMA_S0PAR = const(0x18)
DMA_S0M0AR = const(0x1C)
DMA_S0FCR = const(0x24)

ADC1 = 0x4001_2000
ADC_SR = const(0x00)
ADC_SR_OVR = const(5)
ADC_CR1 = const(0x04)
ADC_CR2 = const(0x08)
ADC_CR2_ADON = const(0)
ADC_CR2_DMA = const(8)
ADC_CR2_DDS = const(9)
ADC_CR2_EXTSEL = const(24)
ADC_CR2_EXTEN = const(28)
ADC_SMPR1 = const(0x0C)  # three bits for each of channels 10 and up
ADC_SMPR2 = const(0x10)  # and for channels 0-9
ADC_SQR1 = const(0x2C)
ADC_SQR3 = const(0x34)
ADC_DR = const(0x4C)

ADC_COMMON = 0x4001_2300
ADC_CCR = const(0x04)
ADC_CCR_ADCPRE = const(16)
